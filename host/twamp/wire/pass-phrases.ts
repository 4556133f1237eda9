// perfSONAR's pass-phrase files: on each line an identity, then its pass-phrase in hexadecimal.
import { readTextFile } from '../../base/config/text-file';
import { HopstampError } from '../../base/errors';
import { KEY_ID_BYTES } from './control-messages';

export type PassPhrases = ReadonlyMap<string, Uint8Array>;

/** No message quotes the file, since a mistyped line may have the secret anywhere in it. */
export function parsePassPhrases(text: string, path: string): PassPhrases {
  const phrases = new Map<string, Buffer>();
  text.split('\n').forEach((line, i) => {
    const refuse = (reason: string): never => {
      throw new HopstampError(`${path}, line ${i + 1}: ${reason}`);
    };
    const [identity = '', hex = '', ...rest] = line.trim().split(/\s+/);
    if (identity === '' || identity.startsWith('#')) return;
    if (hex.length % 2 !== 0 || !/^[\da-f]+$/i.test(hex) || rest.length > 0)
      refuse('write an identity, a space, and the pass-phrase as pairs of hexadecimal digits');
    if (Buffer.byteLength(identity) > KEY_ID_BYTES) refuse(`shorten the identity to ${KEY_ID_BYTES} bytes`);
    if (phrases.has(identity)) refuse('this identity is on an earlier line too; remove one');
    const phrase = Buffer.from(hex, 'hex');
    if (phrase.includes('\n') || phrase.includes('\r'))
      refuse('a pass-phrase cannot hold a line break (0a or 0d); encode it with printf, not echo');
    phrases.set(identity, phrase);
  });
  if (phrases.size === 0) throw new HopstampError(`${path} holds no pass-phrase; add a line of IDENTITY HEX`);
  return phrases;
}

export function readPassPhrases(path: string): PassPhrases {
  return parsePassPhrases(readTextFile(path), path);
}
