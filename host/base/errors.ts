import { HopstampError } from '../../hal/error';

export { HopstampError };

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

const FILE_REMEDIES: Record<string, string> = {
  ENOENT: 'no such file or folder; check the path',
  EACCES: 'permission denied; check its owner and mode',
  EISDIR: 'it is a folder; name a file',
  ENOSPC: 'the disk is full; free some space',
};

/** Puts a failed file operation in words. `action` is a verb, such as "read". */
export function fileError(action: string, path: string, error: unknown): HopstampError {
  const remedy = FILE_REMEDIES[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
  return new HopstampError(`cannot ${action} ${path}: ${remedy}`, { cause: error });
}
