import { IANA_ELEMENTS } from './iana-elements';

export type ValueType = keyof typeof IANA_ELEMENTS;

export interface Element {
  name: string;
  type: ValueType;
  id: number;
  /** 0 for IANA's. */
  enterprise: number;
}

/** Reserved for documentation by RFC 5612. */
export const DEFAULT_ENTERPRISE = 32473;
/** Under this number, each of IANA's elements stands for the flow's other direction (RFC 5103). */
const REVERSE_ENTERPRISE = 29305;

/** Figure 5 of the per-packet draft, and the delay that its text adds. */
const DRAFT_ELEMENTS: Omit<Element, 'enterprise'>[] = [
  { id: 220, name: 'packetTimestamp', type: 'nanoseconds' },
  { id: 221, name: 'packetID', type: 'unsigned' },
  { id: 222, name: 'packetLength', type: 'unsigned' },
  { id: 223, name: 'packetDelayNanoseconds', type: 'signed' },
];

const iana = Object.entries(IANA_ELEMENTS).flatMap(([type, list]) =>
  [...list.matchAll(/(\d+):(\S+)/g)].map(([, id, name]): Element => ({
    id: Number(id),
    name: name!,
    type: type as ValueType,
    enterprise: 0,
  })),
);
const byId = new Map(iana.map((element) => [element.id, element]));
const byName = new Map(iana.map((element) => [element.name, element]));

export function elementNamed(name: string, draftEnterprise = DEFAULT_ENTERPRISE): Element {
  const drafted = DRAFT_ELEMENTS.find((element) => element.name === name);
  const found = drafted ? { ...drafted, enterprise: draftEnterprise } : byName.get(name);
  if (!found) throw new Error(`no IPFIX element is named ${name}`);
  return found;
}

/** An element that is not known is named ENTERPRISE:ID, and read as octets. */
export function elementNumbered(enterprise: number, id: number, draftEnterprise: number): Element {
  const known = byId.get(id);
  if (known && enterprise === 0) return known;
  if (known && enterprise === REVERSE_ENTERPRISE)
    return { ...known, enterprise, name: `reverse${known.name[0]!.toUpperCase()}${known.name.slice(1)}` };
  const drafted = enterprise === draftEnterprise && DRAFT_ELEMENTS.find((element) => element.id === id);
  return drafted
    ? { ...drafted, enterprise }
    : { id, enterprise, name: `${enterprise}:${id}`, type: 'octets' };
}
