import { readFileSync } from 'node:fs';
import { catalog } from '../../src/catalog.ts';
import type { Build } from '../../src/config/compile/build.ts';
import { describePlace } from '../../src/config/error.ts';
import { placeRoot } from '../../src/config/model/tree.ts';
import { Section } from '../../src/config/settings/section.ts';
import { targetRewriting } from '../../src/databases/proxy/settings/rewriting.ts';
import { type Entry, textAttribute } from '../../src/ldap/entry.ts';
import { EntryCollector, sendEntry } from '../../src/ldap/sink.ts';
import { rwmRewriting } from '../../src/overlays/rwm/settings.ts';
import type { Dialect } from '../../src/rewrite/engine/program.ts';
import type { RewriteScope } from '../../src/rewrite/rewriter.ts';
import { compileRewriting } from '../../src/rewrite/settings.ts';
import { type Translation, Translator, type TranslatorOptions } from '../../src/rewrite/translator.ts';
import { bundledSchema } from '../../src/schema/definitions/bundled.ts';
import { buildSchema } from '../../src/schema/schema.ts';

export const schema = buildSchema(
  ['core', 'cosine', 'inetorgperson', 'nis'].map((name) => bundledSchema(name)!),
  catalog.schemas,
);

export const MASSAGE = 'suffixmassage "ou=a,dc=virtual" "dc=real,dc=org"';

type Options = Partial<TranslatorOptions> & { dialect?: Dialect; scope?: Partial<RewriteScope> };

/** Compiles lines written as cn=config values, for a database whose suffix is dc=virtual. */
export function compile(text: string, { dialect = 'meta', scope, ...options }: Options = {}) {
  const lines = text.split('\n').map((line, i) => ({ text: line.trim(), origin: { file: 'conf', line: i + 1 } }));
  const maps = lines.filter((line) => line.text.startsWith('map '));
  const prefix = dialect === 'meta' ? 'olcDb' : 'olcRwm';
  const attributes = new Map([
    [`${prefix}Rewrite`, lines.filter((line) => line.text !== '' && !maps.includes(line))],
    [`${prefix}Map`, maps.map((line) => ({ ...line, text: line.text.slice(4) }))],
  ]);
  const entry = { id: 'id', naming: 'cn', name: 'config', attributes };
  const warnings: string[] = [];
  const build = {
    warn: (reason, place) => void warnings.push(describePlace({ origin: place.origin }) + reason),
    ifPresent: (_place, read) => read(),
    readFile: (path) => readFileSync(path),
  } as Build;
  const section = new Section(placeRoot({ entry, children: [] }), schema);
  const rewriting = compileRewriting(section, { meta: targetRewriting, rwm: rwmRewriting }[dialect], {
    build,
    schema,
    suffixes: [schema.dn('dc=virtual')],
  });
  const translator = new Translator({ ...rewriting, schema, ...options });
  const variables = new Map<string, string>();
  const begin = () => translator.begin({ variables: () => variables, search: async () => undefined, ...scope });
  return { translator, warnings, begin };
}

export function entryOf(dn: string, attributes: Record<string, string[]> = {}): Entry {
  return { dn, attributes: Object.entries(attributes).map(([name, values]) => textAttribute(name, ...values)) };
}

export function plain({ dn, attributes }: Entry) {
  return { dn, ...Object.fromEntries(attributes.map(({ name, values }) => [name, values.map(String)])) };
}

/** Passes entries through a translation's sink. */
export async function returned(translation: Translation, ...entries: Entry[]) {
  const collector = new EntryCollector();
  const sink = translation.sink(collector);
  for (const entry of entries) sendEntry(sink, entry);
  await sink.finished();
  return collector.entries.map(plain);
}
