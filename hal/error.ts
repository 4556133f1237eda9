/** A failure that the user can put right. Its message is one line: the cause, then the remedy. */
export class HopstampError extends Error {
  override name = 'HopstampError';
}
