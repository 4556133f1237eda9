// `hopstamp`, as a library. docs/api.md describes it. Whatever is named here has to go on working.
export type {
  ControllerEvent,
  ControllerHooks,
  ControllerStatus,
  RunningController,
} from '../ipmp/controller/service';
export { HopstampError } from '../base/errors';
export type { DelaySummary } from '../passive/match/matcher';
export type { ProbeResult, ProbeSummary } from '../ipmp/probe/results';
export type { Distribution } from '../base/stats/samples';
export type { TwampProbe, TwampSummary } from '../twamp/client/results';
export { startController } from './controller';
export type { ControllerConfigInput } from './controller';
export { collectIpfix, oneWayDelay, readIpfix } from './ipfix';
export type { CollectOptions, IpfixRecord, OneWayOptions } from './ipfix';
export { probe } from './probe';
export type { ProbeCallOptions } from './probe';
export { twamp } from './twamp';
export type { TwampCallOptions } from './twamp';
