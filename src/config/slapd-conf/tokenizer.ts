import { ConfigError } from '../error.ts';
import { isBlankOrComment, type Line, paragraphs } from './lines.ts';
import { SCHEMA_DIRECTIVES } from './schema-files.ts';
import { type Findings, implied, type Statement } from './statement.ts';

/** Whatever uses the rewrite engine takes its directives, with a prefix of its own or none. */
const REWRITE_RULE = /^([a-z]+-)?rewriterule$/;

/** slapd takes any keyword that begins with `attribute`, and a definition pasted from LDIF keeps its colon and `{n}`. */
const DEFINITION_HEAD =
  /^\s*(?:olc)?(attribute(?!options)|objectclass|ditcontentrule|ldapsyntax)[\w:]*\s*(?:\{\d+\}\s*)?(?=\()/i;

/**
 * Whether a `#` that begins a word begins a comment. slapd has no comment after a directive, so wherever it would
 * accept the word, the word stays an argument.
 */
function beginsComment(words: readonly string[], restOfLine: string, passwords: readonly string[]): boolean {
  const key = words[0]?.toLowerCase() ?? '';
  if (passwords.includes(key)) return words.length > 1;
  if (!REWRITE_RULE.test(key) || words.length > 3) return true;
  if (words.length < 3 || /^#([#:@CRI]|[GMU]\{-?\d+\})*(\s*|\s+#.*)$/.test(restOfLine)) return false;
  throw new ConfigError(
    'the # can begin a comment, or be the flag that refuses the operation, as slapd reads it; ' +
      'write "" before a comment, or "#" for the flag',
  );
}

/** Double quotes toggle anywhere and vanish. A backslash vanishes and protects the next character. */
function splitLines(lines: readonly Line[], passwords: readonly string[]): { words: string[]; text: string } {
  const words: string[] = [];
  let [text, quoted] = ['', false];
  let word: string | undefined;
  for (const line of lines) {
    let at = 0;
    for (; at < line.text.length; at++) {
      const char = line.text[at]!;
      if (char === '#' && word === undefined && isComment(line, at, words, passwords)) break;
      if (!quoted && (char === ' ' || char === '\t')) {
        if (word !== undefined) words.push(word);
        word = undefined;
      } else if (char === '"') [quoted, word] = [!quoted, word ?? ''];
      else word = (word ?? '') + (char === '\\' ? (line.text[++at] ?? char) : char);
    }
    text += line.text.slice(0, at);
  }
  if (quoted) throw new ConfigError('a quote is not closed; end it with ", or write \\" for the character itself');
  return { words: word === undefined ? words : [...words, word], text };
}

function isComment(line: Line, at: number, words: readonly string[], passwords: readonly string[]): boolean {
  const wholeLine = at === line.text.search(/\S/) && /^#(\s|$)/.test(line.text.slice(at, at + 2));
  return wholeLine || beginsComment(words, line.text.slice(at), passwords);
}

/** Schema definitions have their own quoting: single quotes, and no escapes. Runs of blanks become one space. */
function splitDefinition(lines: readonly Line[]): { words: string[]; text: string } {
  const pieces = lines.map(({ text }) => text).join('\n');
  const text = pieces
    .replaceAll(/('[^']*')|(?<=\s)#.*/g, '$1')
    .replaceAll('\n', '')
    .replaceAll(/('[^']*')|\s+/g, (_, quotedText?: string) => quotedText ?? ' ')
    .trim();
  return { words: text.split(' '), text };
}

function firstWord({ text }: Line): string {
  return /\S*/.exec(text.trimStart())![0];
}

function warnOfSwallowed(paragraph: readonly Line[], file: string, findings: Findings): void {
  const swallowed = paragraph.find((line) => !isBlankOrComment(line));
  if (!swallowed) return;
  findings.warn(
    `this line continues the comment on line ${paragraph[0]!.number}, and is ignored, as in slapd; ` +
      'if it belongs to the directive above, indent or move that comment; if not, begin it with #',
    { file, line: swallowed.number },
  );
}

/** Reads the directives of one file. `passwords` are those whose argument may begin with a `#`. */
export function* tokenize(
  content: string,
  file: string,
  findings: Findings,
  passwords: readonly string[],
): Generator<Statement> {
  for (const paragraph of paragraphs(content)) {
    if (paragraph[0]!.text.startsWith('#')) {
      warnOfSwallowed(paragraph, file, findings);
      continue;
    }
    const start = paragraph.findIndex((line) => !isBlankOrComment(line));
    if (start < 0) continue;
    const statement = toStatement(paragraph.slice(start), file, findings, passwords);
    if (statement) yield statement;
  }
}

function toStatement(
  lines: readonly Line[],
  file: string,
  findings: Findings,
  passwords: readonly string[],
): Statement | undefined {
  const first = lines[0]!;
  // A line that lost its indent may begin with credentials=.
  const directive = firstWord(first).replace(/=.*/, '=').slice(0, 64);
  const origin = { file, line: first.number, directive };
  const continuations = lines
    .filter((line) => line !== first && line.indented)
    .map((line) => ({ line: line.number, word: firstWord(line) }));
  return findings.attempt(origin, () => {
    const head = DEFINITION_HEAD.exec(lines.map(({ text }) => text).join(''));
    if (head && !SCHEMA_DIRECTIVES.has(directive.toLowerCase())) {
      const name = head[1]!.toLowerCase().replace('attribute', 'attributetype');
      findings.noteOldForm(name, origin);
      return implied(origin, name, [splitDefinition(lines).text.replace(/^[^(]*/, '')]);
    }
    const { words, text } = SCHEMA_DIRECTIVES.has(directive.toLowerCase())
      ? splitDefinition(lines)
      : splitLines(lines, passwords);
    const [name = '', ...args] = words;
    return { name, key: name.toLowerCase(), args, rest: text.trim().replace(/^\S+\s*/, ''), origin, continuations };
  });
}
