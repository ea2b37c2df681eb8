import fc from 'fast-check';
import { RE2JS } from 're2js';
import { describe, expect, it } from 'vitest';
import { LdapError } from '../../src/ldap/result.ts';
import { tokenize } from '../../src/rewrite/engine/posix-syntax.ts';
import { compilePattern, type PatternOptions } from '../../src/rewrite/engine/posix.ts';

function exec(source: string, text: string, options?: PatternOptions) {
  const match = compilePattern(source, options).exec(text);
  return match && [...match];
}

describe('POSIX patterns', () => {
  it.each([
    ['a|ab|abc', 'xabcd', ['abc']],
    ['^(.+,)?dc=x$', 'DC=X', ['DC=X', undefined]],
    ['(.*),(.*)', 'a,b,c', ['a,b,c', 'a,b', 'c']],
    ['[\\.]+', 'a\\.b', ['\\.']],
    ['[]a-]+', 'x]-a', [']-a']],
    ['[^[:alpha:][.-.]]+', 'ab-12', ['12']],
    ['a+?b', 'aab', ['aab']],
    ['a{,2}\\d', 'aaad', ['aad']],
    ['a)', 'a)', ['a)']],
    ['^.$', '😀', ['😀']],
    ['a.b', 'a\nb', ['a\nb']],
    ['a$', 'a\n', undefined],
  ])('%s on %j', (source, text, expected) => expect(exec(source, text)).toEqual(expected));

  it.each([
    ['\\(a\\{2\\}\\)(b)+', 'aa(b)+', ['aa(b)+', 'aa']],
    ['*a^b$c', '*a^b$c', ['*a^b$c']],
    ['^\\(a\\|b\\)\\+$', 'ab', ['ab', 'b']],
  ])('basic %s on %j', (source, text, expected) => expect(exec(source, text, { basic: true })).toEqual(expected));

  it('honours case when asked', () => expect(exec('a', 'A', { caseSensitive: true })).toBeUndefined());

  it.each(['(a', '[a', '*a', 'a{2,1}', 'a{', '(a)\\1', 'a\\', '[[:nope:]]', '[z-a]', '((a{999}){999}){999}'])(
    'refuses %s',
    (source) => expect(() => compilePattern(source)).toThrow(/^invalid pattern: /),
  );

  it.each([
    ['long', `[${'^,]*,dc'.repeat(5000)}`, 'too large'],
    ['long once its repeats are written out', '(abcdefghij){1000}'.repeat(2), 'too large'],
    ['deep', `${'('.repeat(101)}a${')'.repeat(101)}`, 'nested'],
    ['deep in repeats', `a${'*'.repeat(200)}`, 'nested'],
  ])('refuses a pattern that is too %s', (_, source, reason) => expect(() => compilePattern(source)).toThrow(reason));

  it("matches a pattern that is too large for JavaScript's engine", () => {
    expect(exec(`^${'i'.repeat(16_000)}`, 'I'.repeat(16_000))).toHaveLength(1);
  });

  it('ends on input that would keep a backtracking engine busy for ever', () => {
    expect(exec('^(a+)+$', `${'a'.repeat(5000)}!`)).toBeUndefined();
    expect(exec('(.*)(.*)(.*)(.*)(.*)(.*)x', 'a'.repeat(5000))).toBeUndefined();
  });

  it('gives the answers of re2js, whichever engine runs', () => {
    const piece = fc.constantFrom(...'a b , . .* (.*) (.+) (.+,)? [^,]+ [ab]* a? a* ( ( ) ) | ? ^ $ b{1,2}'.split(' '));
    const text = fc.string({ unit: fc.constantFrom('a', 'b', 'A', ','), maxLength: 7 });
    const check = (pieces: string[], texts: string[]) => {
      let sources: string[];
      try {
        sources = tokenize(pieces.join(''), false).map((token) => token.source);
      } catch (error) {
        expect(error).toBeInstanceOf(LdapError);
        return;
      }
      const reference = RE2JS.compile(sources.join(''), RE2JS.LONGEST_MATCH | RE2JS.DOTALL | RE2JS.CASE_INSENSITIVE);
      const pattern = compilePattern(pieces.join(''));
      for (const input of texts) {
        const matcher = reference.matcher(input);
        const groups = () => Array.from({ length: pattern.groups + 1 }, (_, i) => matcher.group(i) ?? '');
        const expected = matcher.find() ? groups() : undefined;
        expect(pattern.exec(input)?.map((group) => group ?? '')).toEqual(expected);
        expect(pattern.test(input)).toBe(expected !== undefined);
      }
    };
    fc.assert(fc.property(fc.array(piece, { maxLength: 7 }), fc.array(text, { minLength: 5 }), check), {
      numRuns: 3000,
    });
  });
});
