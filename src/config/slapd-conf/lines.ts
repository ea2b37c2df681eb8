export interface Line {
  readonly number: number;
  /** Without a joining backslash, and with an indent's first character made a space. */
  readonly text: string;
  readonly indented: boolean;
}

/**
 * Groups the lines that make one directive, as slapd does, before comments are seen: a line that begins with white
 * space continues the one before, and so does any line after a single backslash.
 */
export function* paragraphs(text: string): Generator<Line[]> {
  let paragraph: Line[] = [];
  let joined = false;
  for (const [index, raw] of text.split('\n').entries()) {
    const indented: boolean = !joined && /^[ \t\v\f]/.test(raw);
    if (!joined && !indented && paragraph.length > 0) {
      yield paragraph;
      paragraph = [];
    }
    joined = raw.endsWith('\\') && !raw.endsWith('\\\\');
    const body = joined ? raw.slice(0, -1) : raw;
    paragraph.push({ number: index + 1, text: indented ? ` ${body.slice(1)}` : body, indented });
  }
  yield paragraph;
}

export function isBlankOrComment({ text }: Line): boolean {
  return /^\s*(#|$)/.test(text);
}
