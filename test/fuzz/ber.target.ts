// The performance data of an Information Reply.
import { readPerformanceData, writePerformanceData } from '../../host/ipmp/messages/performance-data';

export const fuzz = (data: Buffer) => void JSON.stringify(readPerformanceData(data));

export const seeds = () => [
  writePerformanceData(12.5, 1, {
    ifInOctets: 2 ** 32 - 1,
    ifInUcastPkts: 3,
    ifOutOctets: 128,
    ifOutUcastPkts: 0,
  }),
];
