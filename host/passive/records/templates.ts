// The templates that hopstamp exports. docs/ipfix.md lists them.
import { elementNamed } from '../ipfix/elements';
import { VARIABLE_LENGTH } from '../ipfix/wire';
import type { Template } from '../ipfix/wire';
import type { IdFunction } from '../meter/observation';

export const PROFILES = ['standard', 'draft', 'flat'] as const;
export type Profile = (typeof PROFILES)[number];

/** What ties a packet to its flow's properties: the three choices in section 5 of the per-packet draft. */
export const SCOPES = ['flow', 'flow-template', 'template'] as const;
export type Scope = (typeof SCOPES)[number];

const IPV4_FLOW_TEMPLATE = 256;
export const PACKET_TEMPLATE = 257;
const IPV6_FLOW_TEMPLATE = 258;
export const SETTINGS_TEMPLATE = 259;
export const PROGRESS_TEMPLATE = 260;
export const BOUNDED_PROGRESS_TEMPLATE = 261;
export const GAP_TEMPLATE = 262;
/** In the flat profile, by IP version. */
export const FLAT_TEMPLATES = { 4: 263, 6: 264 } as const;
/** With the scope "template", each flow's packets have a template of their own, from here on. */
export const FIRST_FLOW_TEMPLATE = 512;

/**
 * How the settings record names the ID function, and with it the version of the ID. Version 2 has the layout of
 * version 1, but is made from the inner packet of a tunnel.
 */
export const idName = (idFunction: IdFunction, innerPackets = false): string =>
  `hopstamp/${innerPackets ? 2 : 1} ${idFunction}`;

export interface Layout {
  records: 'packets' | 'delays';
  profile: Profile;
  scope: Scope;
  idFunction: IdFunction;
  enterprise: number;
}

type FieldSpec = [name: string, length: number];

const FLOW_ID: FieldSpec = ['flowId', 4];
const TEMPLATE_ID: FieldSpec = ['templateId', 2];
const TIME: FieldSpec = ['observationTimeNanoseconds', 8];
const IGNORED: FieldSpec = ['ignoredPacketTotalCount', 8];

function template(id: number, scope: FieldSpec[], others: FieldSpec[], enterprise?: number): Template {
  const fields = [...scope, ...others].map(([name, length]) => ({
    ...elementNamed(name, enterprise),
    length,
  }));
  return { id, scopeFields: scope.length, fields };
}

function flowFields(version: number): FieldSpec[] {
  const bytes = version === 4 ? 4 : 16;
  return [
    [`sourceIPv${version}Address`, bytes],
    [`destinationIPv${version}Address`, bytes],
    ['ipClassOfService', 1],
    ['protocolIdentifier', 1],
    ['sourceTransportPort', 2],
    ['destinationTransportPort', 2],
  ];
}

export function flowTemplate(version: number, scope: Scope): Template {
  return template(
    version === 4 ? IPV4_FLOW_TEMPLATE : IPV6_FLOW_TEMPLATE,
    { flow: [FLOW_ID], 'flow-template': [FLOW_ID, TEMPLATE_ID], template: [TEMPLATE_ID] }[scope],
    flowFields(version),
  );
}

/** A flow of one packet, as flow collectors expect it, and then the standard profile's fields. */
export function flatTemplate(version: 4 | 6, layout: Layout): Template {
  return template(
    FLAT_TEMPLATES[version],
    [],
    [
      ...flowFields(version),
      ['flowStartMilliseconds', 8],
      ['flowEndMilliseconds', 8],
      ['packetDeltaCount', 4],
      ['octetDeltaCount', 4],
      ...packetFields(layout),
    ],
  );
}

function packetFields({ records, profile, idFunction }: Layout): FieldSpec[] {
  if (profile === 'draft') {
    const last: FieldSpec = records === 'packets' ? ['packetLength', 4] : ['packetDelayNanoseconds', 8];
    return [['packetTimestamp', 8], ['packetID', 4], last];
  }
  const id: FieldSpec = ['digestHashValue', idFunction === 'sha256' ? 8 : 4];
  if (records === 'delays') return [['flowStartNanoseconds', 8], id, ['flowEndNanoseconds', 8]];
  const fields: FieldSpec[] = [TIME, id, ['ipTotalLength', 4]];
  if (idFunction === 'plain')
    fields.push(['fragmentIdentification', 2], ['ipPayloadPacketSection', VARIABLE_LENGTH]);
  return fields;
}

export function packetTemplate(layout: Layout): Template {
  const reference = layout.scope === 'template' ? [] : [FLOW_ID];
  return template(PACKET_TEMPLATE, [], [...reference, ...packetFields(layout)], layout.enterprise);
}

/** The records in which a meter tells of itself. */
export function meterTemplates(): Template[] {
  const domain: FieldSpec[] = [['observationDomainId', 4]];
  return [
    template(SETTINGS_TEMPLATE, domain, [
      ['hashIPPayloadSize', 2],
      ['hashSelectedRangeMax', 4],
      ['selectorName', VARIABLE_LENGTH],
      ['selectorName', VARIABLE_LENGTH],
    ]),
    template(PROGRESS_TEMPLATE, domain, [IGNORED, TIME]),
    template(BOUNDED_PROGRESS_TEMPLATE, domain, [IGNORED, TIME, ['absoluteError', 8]]),
    template(GAP_TEMPLATE, domain, [IGNORED, TIME, TIME]),
  ];
}
