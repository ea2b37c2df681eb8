// The first step of reading LDIF: from bytes to paragraphs of unfolded lines.
import { TextDecoder } from 'node:util';
import { Code, LdapError } from '../result.ts';
import { SNIFF_LENGTH, sniffEncoding } from '../text-file.ts';

export const MAX_RECORD_BYTES = 64 << 20;

/** A fault in an LDIF file. The reason quotes no value, which may be a password. */
export class LdifError extends LdapError {
  override readonly name = 'LdifError';
  readonly reason: string;
  readonly file: string;
  readonly line: number;

  constructor(reason: string, file: string, line: number) {
    super(Code.other, `${file}: line ${line}: ${reason}`);
    this.reason = reason;
    this.file = file;
    this.line = line;
  }
}

export interface Line {
  /** One character for each byte: a fold may fall inside a UTF-8 character, so decoding waits for the whole value. */
  text: string;
  readonly number: number;
}

const BLANK = /^[ \t]*$/;
const OPENS_RECORD = /^(?:dn|include|search)[ \t]*:/i;
/** Files that were joined with `cat` keep their byte-order marks. */
const UTF8_MARK = '\u00EF\u00BB\u00BF';

/** Takes a file in pieces of any size, and gives each paragraph once it is complete, without comments. */
export class ParagraphSplitter {
  readonly #file: string;
  #start: Buffer | undefined = Buffer.alloc(0);
  #utf16: TextDecoder | undefined;
  #partial = '';
  #afterReturn = false;
  #number = 0;
  #size = 0;
  #lines: Line[] = [];
  /** The line that a continuation would extend; it may be a comment. */
  #last: Line | undefined;
  /** Lines of only blanks: part of a folded value if a continuation follows, else a sloppy empty line. */
  #blanks: string | undefined;
  #mayEnd = false;
  #complete: Line[][] = [];

  constructor(file: string) {
    this.#file = file;
  }

  push(chunk: Buffer): Line[][] {
    this.#split(this.#decode(chunk, false));
    return this.#complete.splice(0);
  }

  end(): Line[][] {
    this.#split(this.#decode(Buffer.alloc(0), true));
    this.#take(this.#partial);
    this.#endParagraph();
    return this.#complete.splice(0);
  }

  #decode(chunk: Buffer, last: boolean): string {
    let bytes = chunk;
    if (this.#start) {
      bytes = this.#start = Buffer.concat([this.#start, chunk]);
      if (bytes.length < SNIFF_LENGTH && !last) return '';
      const { encoding } = sniffEncoding(bytes);
      if (encoding !== 'utf-8') this.#utf16 = new TextDecoder(encoding);
      this.#start = undefined;
    }
    return (this.#utf16 ? Buffer.from(this.#utf16.decode(bytes, { stream: !last })) : bytes).toString('latin1');
  }

  #split(text: string): void {
    if (text === '') return;
    const lines = text.slice(this.#afterReturn && text[0] === '\n' ? 1 : 0).split(/\r\n?|\n/);
    this.#afterReturn = text.endsWith('\r');
    lines[0] = this.#partial + lines[0]!;
    this.#partial = lines.pop()!;
    for (const line of lines) this.#take(line);
    this.#checkSize(this.#partial.length);
  }

  #take(physical: string): void {
    const text = physical.startsWith(UTF8_MARK) ? physical.slice(UTF8_MARK.length) : physical;
    this.#number++;
    this.#size += text.length + 1;
    this.#checkSize(0);
    if (text === '') this.#endParagraph();
    else if (text[0] !== ' ' && text[0] !== '\t') this.#begin(text);
    else if (BLANK.test(text)) this.#blanks = (this.#blanks ?? '') + text.slice(1);
    else if (this.#last) {
      this.#last.text += (this.#blanks ?? '') + text.slice(1);
      this.#blanks = undefined;
    } else this.#begin(text);
  }

  #begin(text: string): void {
    this.#mayEnd ||= this.#blanks !== undefined;
    this.#blanks = undefined;
    if (this.#mayEnd && OPENS_RECORD.test(text)) this.#endParagraph();
    this.#last = { text, number: this.#number };
    if (text[0] === '#') return;
    this.#mayEnd = false;
    this.#lines.push(this.#last);
  }

  #endParagraph(): void {
    if (this.#lines.length > 0) this.#complete.push(this.#lines);
    this.#lines = [];
    this.#size = 0;
    this.#last = this.#blanks = undefined;
  }

  #checkSize(pending: number): void {
    if (this.#size + pending <= MAX_RECORD_BYTES) return;
    const line = this.#lines[0]?.number ?? this.#number + 1;
    throw new LdifError(`the record is larger than ${MAX_RECORD_BYTES >> 20} MB`, this.#file, line);
  }
}
