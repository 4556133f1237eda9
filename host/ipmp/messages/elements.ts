// The type-length-value lists of the 2003 dialect: the data section, and extensions.
import * as wire from '../../../firmware/wire/ipmp2003';

export interface Element {
  type: number;
  value: Uint8Array;
}

/** The whole size of each type that has no length byte. */
type FixedSizes = Readonly<Record<number, number>>;
export const DATA_SIZES: FixedSizes = {
  [wire.ELEMENT_ECHO_OPTIONS]: wire.ECHO_OPTIONS_BYTES,
  [wire.ELEMENT_END_ECHO_OPTIONS]: 1,
};
export const EXTENSION_SIZES: FixedSizes = { [wire.EXTENSION_IPV6_PROXY]: wire.EXTENSION_IPV6_PROXY_BYTES };

/** The elements, then End, padded to a word. */
export function writeElements(elements: readonly Element[], fixed: FixedSizes): Buffer {
  const bytes = elements.flatMap(({ type, value }) =>
    type in fixed ? [type, ...value] : [type, value.length + 2, ...value],
  );
  bytes.push(wire.ELEMENT_END);
  while (bytes.length % 4 !== 0) bytes.push(wire.ELEMENT_PAD);
  return Buffer.from(bytes);
}

/** Reads up to End. `next` is the word boundary after it. Undefined when the list does not end before `end`. */
export function readElements(
  bytes: Uint8Array,
  start: number,
  end: number,
  fixed: FixedSizes,
): { elements: Element[]; next: number } | undefined {
  const elements: Element[] = [];
  for (let at = start; at < end;) {
    const type = bytes[at]!;
    if (type === wire.ELEMENT_END) return { elements, next: (at + 4) & ~3 };
    if (type === wire.ELEMENT_PAD) {
      at++;
      continue;
    }
    const head = type in fixed ? 1 : 2;
    const size = fixed[type] ?? bytes[at + 1] ?? 0;
    if (size < head || at + size > end) return undefined;
    elements.push({ type, value: bytes.subarray(at + head, at + size) });
    at += size;
  }
  return undefined;
}
