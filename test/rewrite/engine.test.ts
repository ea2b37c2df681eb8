import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ConfigError } from '../../src/config/error.ts';
import type { Step } from '../../src/rewrite/engine/engine.ts';
import type { Field } from '../../src/rewrite/engine/program.ts';
import { scratchFolder } from '../support/system.ts';
import { compile, MASSAGE } from './support.ts';

/** Lines that begin with `rule` are rewriteRules. */
function program(lines: string, options?: Parameters<typeof compile>[1]) {
  const compiled = compile(`rewriteEngine on\n${lines.replaceAll(/^\s*rule /gm, 'rewriteRule ')}`, options);
  const run = (text: string, field: Field = 'bindDN') => {
    const { rewriter } = compiled.begin();
    return rewriter.settle(() => rewriter.text(field, text));
  };
  return { ...compiled, run };
}

const ERROR = expect.objectContaining({ kind: 'error', code: 80 });

describe('rules', () => {
  it.each([
    ['replace the whole text', 'rule b(.) <%1|$0> :', 'abcd', '<c|bc>'],
    ['repeat while they match', 'rule ^x(.*) %1', 'xxxa', 'a'],
    ['repeat no more than M says', 'rule ^x(.*) %1 M{2}', 'xxxa', 'xa'],
    ['repeat no more than the limit for a rule', 'rewriteMaxPasses 100 3\nrule .* %0a', '', 'aaa'],
    ['end quietly at the total limit', 'rewriteMaxPasses 5\nrule .* %0a\nrule .* never', '', 'aaaaa'],
    ['stop at @', 'rule a b :@\nrule b c', 'a', 'b'],
    ['stop at U{0}', 'rule a b :U{0}\nrule b c', 'a', 'b'],
    ['jump forward', 'rule a b :G{2}\nrule b no\nrule b c', 'a', 'c'],
    ['jump back', 'rule ^x(.*) %1 :\nrule ^x.* %0 :G{-1}', 'xxxa', 'a'],
    ['fail on a jump out of the context', 'rule a b :G{3}', 'a', ERROR],
    ['refuse at #', 'rule a "" #I', 'a', expect.objectContaining({ kind: 'refused', code: 53 })],
    ['return the code of U', 'rule a b :U{32}', 'a', expect.objectContaining({ kind: 'returned', code: 32 })],
    ['fail on a variable that is not set', 'rule a %{*v}', 'a', ERROR],
    ['ignore errors, and jump if G follows I', 'rule a %{*v} IG{2}\nrule a no :@\nrule a yes', 'a', 'yes'],
    ['ignore errors, and stay if G comes first', 'rule a %{*v} G{2}I\nrule a yes :@\nrule a no', 'a', 'yes'],
    ['honour case with C', 'rule A no C\nrule A yes :', 'a', 'yes'],
    ['are basic with R', 'rule \\(a\\)+ %1 R:', 'a+', 'a'],
    ['double a sign to write it', 'rule a 1%%$$ :', 'a', '1%$'],
    ['read parameters', 'rule a ${$Domain} :\nrewriteParam domain x.org', 'a', 'x.org'],
    ['keep variables from rule to rule', 'rule (.)(.) %{&v(%1)}%2 :\nrule . %0%{*V} :', 'ab', 'ba'],
    ['call contexts', 'rewriteContext up\nrule a A C\nrewriteContext default\nrule .+ (%{>up(%0)}) :', 'a', '(A)'],
    ['cannot call themselves for ever', 'rewriteMaxPasses 10000\nrule .* %{>default(%0)} :', 'a', ERROR],
    ['cannot grow without bound', 'rule .* %0%0', 'a', ERROR],
    ['escape', 'rewriteMap escape e unescapedn escape2filter\nrule .+ %{e(%0)} :', 'a\\2C (b*)', 'a, \\28b\\2A\\29'],
    ['escape the other way', 'rewriteMap escape e unescapefilter escape2dn\nrule .+ %{e(%0)} :', '\\28,', '(\\2C'],
    ['fail where there is nothing to unescape', 'rewriteMap escape e unescapedn\nrule .+ %{e(%0)} :', 'a,b=c', ERROR],
    ['read full names', 'rule .+ %0{xpasswd} :', 'root', expect.any(String)],
    ['do nothing while the engine is off', 'rule a b\nrewriteEngine off', 'a', 'a'],
  ])('%s', (_, lines, input, expected) => expect(program(lines).run(input)).toEqual(expected));

  it('look values up in a file', () => {
    const file = join(scratchFolder(), 'names');
    writeFileSync(file, '# key value\r\nAda  first\r\nada second\r\n');
    const { run } = program(`rule .+ %0{xfile(${file})} :`);
    expect([run('ADA'), run('#')]).toEqual(['first', ERROR]);
  });

  it('keep connection variables from one operation to the next, and others not', () => {
    const { run } = program('rule ^set(.*) %{&&c(%1)}%{&o(%1)} :@\nrule ^c %{**c} :@\nrule ^o %{*o} :');
    expect([run('c'), run('set1'), run('c'), run('o')]).toEqual([ERROR, '', '1', ERROR]);
  });

  it.each([
    ['%1{xldap(ldap://h/o=x?cn?one?(|(uid=%s)(sn=%41%s)))}', '(|(uid=\\2A\\29\\2C\\5C)(sn=A\\2A\\29\\2C\\5C))'],
    ['%1{xldap(ldap://h/o=x?cn?one?%s)}', '*)\\2C\\'],
    ['%{xldap(ldap://h/o=x?cn?one)}', 'a=*)\\2C\\'],
  ])('may be written in place, as %s', async (substitution, filter) => {
    const search = async (map, text) => `${map.url.dn} ${map.url.scope} ${map.attribute} ${text}`;
    const { run } = program(`rule a=(.*) "${substitution}" :`, { scope: { search } });
    expect(await run('a=*)\\2C\\')).toBe(`o=x one cn ${filter}`);
  });

  it('have their effects once, however often a search makes them run', async () => {
    const steps: Step[] = [];
    const scope = { search: async (_, filter) => `${filter}!`, trace: (step) => steps.push(step) };
    const { run } = program(
      `rewriteMap slapd m ldap:///
      rule ^start %{&&n()} :@
      rule .+ %{&&n(%{**n}i)}%0 :
      rule .+ %{m(%{m(%0)})}%{**n} :I`,
      { scope },
    );
    expect(run('start')).toBe('');
    expect(await run('a')).toBe('a!!i');
    expect(steps.map(({ input, outcome }) => [input, outcome])).toEqual([
      ['start', ''],
      ['a', 'a'],
      ['a', 'a!!i'],
    ]);
  });
});

describe('contexts', () => {
  it('fall back to default only while they are undefined', () => {
    const { run } = program(
      'rule .* default :\nrewriteContext BINDdn\nrewriteContext addDN alias bindDN\nrule .* alias :',
    );
    const fields: Field[] = ['deleteDN', 'searchEntryDN', 'searchFilter', 'bindDN', 'addDN'];
    expect(fields.map((field) => run('x', field))).toEqual(['default', 'default', 'x', 'alias', 'alias']);
  });

  it("have each dialect's names, and warn of the other's", () => {
    const lines = 'rewriteContext searchBase\nrule .* meta :\nrewriteContext searchDN\nrule .* rwm :';
    const [meta, rwm] = [program(lines), program(lines, { dialect: 'rwm' })];
    expect([meta.run('x', 'searchDN'), rwm.run('x', 'searchDN')]).toEqual(['meta', 'rwm']);
    expect(meta.warnings).toEqual(['conf: line 5: this rule never runs: meta does not use the context searchDN']);
    expect(rwm.warnings).toEqual(['conf: line 3: this rule never runs: rwm does not use the context searchBase']);
  });

  it('mix a massage with rules, in their order', () => {
    const { run } = program(`rule ^uid=old,(.*) uid=new,%1 :\n${MASSAGE}\nrewriteContext default\nrule .* %0,c=US :`);
    expect(run('uid=old, OU=A,dc=virtual')).toBe('uid=new,dc=real,dc=org,c=US');
    expect(run('xou=a,dc=virtual')).toBe('xou=a,dc=virtual,c=US');
  });
});

describe('faults', () => {
  it.each([
    ['rule a %{>nowhere(%0)}', 'the context nowhere is not defined'],
    ['rewriteContext a alias nowhere', 'the context nowhere is not defined'],
    ['rule a %{nothing(%0)}', 'the map nothing is not defined'],
    ['rule (a b', 'a ( is not closed'],
    ['rule a 100%', 'write %% for the sign'],
    ['rule a %{&v(x}', 'a call is not closed'],
    ['rule a %{|sh(x)}', 'external commands'],
    ['rule (a) %1{xldap(ldap:///o=x?dn?sub?(cn=a))}', 'put %s where it belongs'],
    ['rule a b G', 'the flag G needs a number'],
    ['rule a', 'expected rewriteRule PATTERN SUBSTITUTION [FLAGS]'],
    ['rewriteRules a b', '"rewriteRules" is not known'],
    ['rewriteMap slapd m ldap://host/', 'without a host'],
    ['rewriteMap ldap m ldap://h/?a,b', 'one attribute'],
    ['rewriteMap ldap m ldap://h/ credentials=two words', 'after the URL, expected bindwhen='],
    ['suffixmassage dc=real dc=virtual', 'the virtual DN comes first'],
    ['suffixmassage dc=real', 'expected suffixmassage VIRTUAL REAL'],
    ['map attribute objectClass x', 'cannot be mapped'],
  ])('%s is refused at its line', (line, reason) => {
    expect(() => program(line)).toThrow('conf: line 2: ');
    expect(() => program(line)).toThrow(reason);
  });

  it('refuses a name that is mapped twice, in any spelling', () => {
    expect(() => compile('map attribute cn a\nmap attribute commonName b')).toThrow(
      /line 2.*commonName is mapped twice/,
    );
    expect(() => compile('map attribute cn a\nmap attribute A')).toThrow(/line 2.*A is mapped twice/);
  });

  it.each([
    ['map objectclass unheardOf person', 'slapd would refuse it'],
    ['rule a b :X', '"X" is no flag'],
    ['rule a %{$p}', 'the parameter p is not set'],
    ['rule a b\nrewriteEngine off', 'the engine is off'],
    ['rule a b\n'.repeat(51), 'raise rewriteMaxPasses to 102'],
    [`rewriteMaxPasses 10000\n${'rule a b\n'.repeat(5001)}`, 'at most 5000 rules'],
  ])('warning %#', (lines, reason) => expect(program(lines).warnings).toEqual([expect.stringContaining(reason)]));

  it('are ConfigErrors, and what compiles runs to an end', () => {
    const text = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 7 });
    const rule = fc.tuple(
      text(...'a . * + ( ) [ ] ^ $ | \\ { 1 } , [: -'.split(' ')),
      text(...'a % $ %0 $1 %{ %{>default( %{&v( %{&&v( %{*v} %{$p} %{e( )} } ( {'.split(' ')),
      text(...': @ # I C R G{0} G{-1} G{2} M{3} U{1} G {'.split(' ')),
    );
    const check = (rules: string[][], input: string) => {
      const lines = rules.map((args) => `rule ${args.map((arg) => `"${arg}"`).join(' ')}`);
      try {
        const outcome = program(['rewriteMap escape e unescapedn', ...lines].join('\n')).run(input);
        if (typeof outcome !== 'string') expect(outcome).toHaveProperty('code');
      } catch (error) {
        expect(error).toBeInstanceOf(ConfigError);
      }
    };
    fc.assert(fc.property(fc.array(rule, { minLength: 1, maxLength: 2 }), text('a', '1', '\\', ','), check), {
      numRuns: 2000,
    });
  });
});
