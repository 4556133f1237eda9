const UNIX_EPOCH_NS = 2_208_988_800n * 1_000_000_000n;
const NS_PER_SECOND = 1_000_000_000n;

export function unixNsFromNtp(ntp: bigint, nearUnixNs: bigint): bigint {
  const near = ((nearUnixNs + UNIX_EPOCH_NS) << 32n) / NS_PER_SECOND;
  return (((near + BigInt.asIntN(64, ntp - near)) * NS_PER_SECOND) >> 32n) - UNIX_EPOCH_NS;
}
