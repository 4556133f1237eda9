// The JavaScript that stands in for compiled code on Espruino. Code and buffers share one flat string, and every
// function and view is tied to that string, not to an address.
import { arraySymbol, functionSymbol } from './emit-c';
import type { Compiled } from './images';

const THUMB_BIT = 1;
/** The code is decoded a piece at a time, since a small board has no room for two copies of it. */
const PIECE_CHARACTERS = 2048;

/** Where an exported function or buffer is, from the start of the string. */
export function offsetOf({ offsets, outline }: Compiled, name: string): number {
  return outline.arrays.has(name) ? offsets[arraySymbol(name)]! : offsets[functionSymbol(name)]! | THUMB_BIT;
}

/** Defines each of `names`, and `$core`, which is the string. */
export function emitLoader(image: Compiled, names: readonly string[] = image.outline.exported): string {
  const { code, memoryBytes, outline } = image;
  const pieces = Array.from({ length: Math.ceil(code.length / PIECE_CHARACTERS) }, (_, i) => {
    const at = i * PIECE_CHARACTERS;
    return `$bytes.set(atob("${code.slice(at, at + PIECE_CHARACTERS)}"),${(at / 4) * 3});`;
  });
  const definitions = names.map((name) => {
    const array = outline.arrays.get(name);
    if (array) return `var ${name}=new ${array.type}($memory,${offsetOf(image, name)},${array.length});`;
    const { parameters, returns } = outline.functions.get(name)!;
    const signature = `${returns === 'void' ? 'void' : 'int'}(${parameters.map(() => 'int').join()})`;
    return `var ${name}=E.nativeCall(${offsetOf(image, name)},"${signature}",$core);`;
  });
  return [
    `var $core=E.toFlatString({data:0,count:${memoryBytes}});`,
    'if(!$core)throw new Error("no room for the core");',
    'var $memory=E.toArrayBuffer($core),$bytes=new Uint8Array($memory);',
    ...pieces,
    ...definitions,
  ].join('\n');
}

/**
 * JavaScript that locks the string in place until the next reset, and gives its address. The first of Espruino's
 * exported pointers is the function that locks a variable, and `E.defrag` does not move a locked one.
 */
export const PINNED_ADDRESS =
  '(E.nativeCall(peek32(process.env.EXPTR),"void(JsVar)")($core),E.getAddressOf($core,true))';
