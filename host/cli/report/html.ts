// A template that keeps text as text.

export class Html {
  constructor(readonly markup: string) {}
}

type Part = Html | string | number | false | undefined | readonly Part[];

function markupOf(part: Part): string {
  if (part instanceof Html) return part.markup;
  if (typeof part === 'object') return part.map(markupOf).join('');
  if (part === false || part === undefined) return '';
  return String(part).replace(/[&<>"'\p{Cc}\p{Bidi_Control}]/gu, (character) =>
    '&<>"\''.includes(character) ? `&#${character.charCodeAt(0)};` : '\ufffd',
  );
}

export function markup(texts: TemplateStringsArray, ...parts: Part[]): Html {
  return new Html(texts.map((text, i) => text + markupOf(parts[i])).join(''));
}

/** JSON that cannot end the script that it stands in. */
export function scriptJson(value: unknown): Html {
  return new Html(JSON.stringify(value).replaceAll('<', '\\u003c'));
}
