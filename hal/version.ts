export const RUNTIME_ESPRUINO = 1;
export const RUNTIME_KALUMA = 2;

/** Which runtime it is, and up to three numbers from a version such as 2v29.277 or 1.2.1. */
export function versionWords(runtime: number, version: string): number[] {
  return [runtime].concat(
    version
      .replace('v', '.')
      .split('.')
      .slice(0, 3)
      .map((part) => parseInt(part, 10)),
  );
}
