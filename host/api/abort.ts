/** Waits for `done`, and calls `finish` if the signal is or becomes aborted before that. */
export async function finishingOnAbort<T>(
  done: Promise<T>,
  signal: AbortSignal | undefined,
  finish: () => void,
): Promise<T> {
  if (signal?.aborted) finish();
  signal?.addEventListener('abort', finish);
  try {
    return await done;
  } finally {
    signal?.removeEventListener('abort', finish);
  }
}
