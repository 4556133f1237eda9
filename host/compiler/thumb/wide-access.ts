// The core reads and writes packets a byte at a time. These find the runs of bytes that one instruction can move,
// and write them as macros that use it wherever the C compiler can prove the alignment.
import { binary, constant } from '../subset/fold';
import type { Access, Expression, Statement } from '../subset/program';

export const WIDE_ACCESS_MACROS = `
typedef unsigned short __attribute__((may_alias)) half;
typedef unsigned __attribute__((may_alias)) whole;
#define ALIGNED(at, size) (__builtin_constant_p((at) & (size - 1)) && ((at) & (size - 1)) == 0)
#define LOAD_PAIR(bytes, at) ({ int i = (at); \\
  ALIGNED(i, 2) ? (int)__builtin_bswap16(*(half *)(bytes + i)) : (bytes + i)[0] << 8 | (bytes + i)[1]; })
#define LOAD_SWAPPED_PAIR(bytes, at) ({ int i = (at); \\
  ALIGNED(i, 2) ? *(half *)(bytes + i) : (bytes + i)[1] << 8 | (bytes + i)[0]; })
#define STORE_PAIR(bytes, at, value) do { int i = (at), v = (value); \\
  if (ALIGNED(i, 2)) *(half *)(bytes + i) = __builtin_bswap16(v); \\
  else { (bytes + i)[0] = v >> 8; (bytes + i)[1] = v; } } while (0)
#define COPY_FOUR(to, toAt, from, fromAt) do { int i = (toAt), j = (fromAt); \\
  if (ALIGNED(i | j, 4)) *(whole *)(to + i) = *(whole *)(from + j); \\
  else for (int k = 0; k < 4; k++) to[i + k] = from[j + k]; } while (0)`;

type Store = Statement & { kind: 'store' };
/** Whether an access is to bytes, and known to be inside them. */
export type IsPlain = (access: Access) => boolean;

const shape = (node: Expression): string =>
  JSON.stringify(node, (key, value: unknown) => (key === 'mayLeaveArray' ? undefined : value));

/** Only an index of locals and constants is certain to be the same after a store. */
function isSteady(node: Expression): boolean {
  return node.kind === 'binary'
    ? isSteady(node.left) && isSteady(node.right)
    : ['local', 'constant'].includes(node.kind);
}

function isRun(accesses: readonly Access[], isPlain: IsPlain): boolean {
  const { array, index } = accesses[0]!;
  return (
    isSteady(index) &&
    accesses.every(
      (each, i) =>
        isPlain(each) && each.array === array && shape(each.index) === shape(binary('+', index, constant(i))),
    )
  );
}

function shiftedByEight(node: Expression, operator: '<<' | '>>'): Expression | undefined {
  const isShift = node.kind === 'binary' && node.operator === operator;
  return isShift && node.right.kind === 'constant' && node.right.value === 8 ? node.left : undefined;
}

/** The macro and the first byte, when `node` joins two neighbouring bytes as `(high << 8) | low`. */
export function loadedPair(node: Expression, isPlain: IsPlain): [string, Access] | undefined {
  if (node.kind !== 'binary' || node.operator !== '|') return undefined;
  const [high, low] = [shiftedByEight(node.left, '<<'), node.right];
  if (high?.kind !== 'load' || low.kind !== 'load') return undefined;
  if (isRun([high, low], isPlain)) return ['LOAD_PAIR', high];
  return isRun([low, high], isPlain) ? ['LOAD_SWAPPED_PAIR', low] : undefined;
}

function storesAt(
  block: readonly Statement[],
  at: number,
  count: number,
  isPlain: IsPlain,
): Store[] | undefined {
  const stores = block.slice(at, at + count).filter((each) => each.kind === 'store');
  return stores.length === count && isRun(stores, isPlain) ? stores : undefined;
}

/** The first byte and the value, when two statements store a value's high byte and then its low. */
export function storedPair(
  block: readonly Statement[],
  at: number,
  isPlain: IsPlain,
): [Access, Expression] | undefined {
  const [high, low] = storesAt(block, at, 2, isPlain) ?? [];
  if (!high || !low || !isSteady(low.value)) return undefined;
  return shape(high.value) === shape(binary('>>', low.value, constant(8))) ? [high, low.value] : undefined;
}

/** The first byte of each side, when four statements copy four bytes. Aligned runs are the same or apart. */
export function copiedFour(
  block: readonly Statement[],
  at: number,
  isPlain: IsPlain,
): [Access, Access] | undefined {
  const stores = storesAt(block, at, 4, isPlain);
  const loads = stores?.map(({ value }) => value).filter((value) => value.kind === 'load') ?? [];
  return loads.length === 4 && isRun(loads, isPlain) ? [stores![0]!, loads[0]!] : undefined;
}
