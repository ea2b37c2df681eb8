// The schema, entry and rules against which parsed inputs are put to use.
import { catalog } from '../../src/catalog.ts';
import type { Build } from '../../src/config/compile/build.ts';
import { placeRoot } from '../../src/config/model/tree.ts';
import { Section } from '../../src/config/settings/section.ts';
import { type Entry, textAttribute } from '../../src/ldap/entry.ts';
import { rwmMap, rwmRewrite, rwmRewriting } from '../../src/overlays/rwm/settings.ts';
import { compileRewriting } from '../../src/rewrite/settings.ts';
import { type Translation, Translator } from '../../src/rewrite/translator.ts';
import { bundledSchema } from '../../src/schema/definitions/bundled.ts';
import { buildSchema } from '../../src/schema/schema.ts';

export const schema = buildSchema(
  ['core', 'cosine', 'inetorgperson', 'nis'].map((name) => bundledSchema(name)!),
  catalog.schemas,
);

export const ENTRY: Entry = {
  dn: 'uid=kim,dc=x',
  attributes: Object.entries({
    objectClass: 'person',
    cn: 'a b c',
    sn: 'Smith',
    uidNumber: '6',
    member: 'cn=a,dc=x',
  }).map(([name, value]) => textAttribute(name, value)),
};

export function lines(text: string): string[] {
  return text.trim().split(/\n\s*/);
}

/** Compiles cn=config values of the rwm overlay; those that start with `map` are its maps. */
export function translatorOf(directives: readonly string[]): Translator {
  const maps = directives.filter((text) => text.startsWith('map ')).map((text) => ({ text: text.slice(4) }));
  const rules = directives.filter((text) => !text.startsWith('map ')).map((text) => ({ text }));
  const attributes = new Map([
    [rwmRewrite.attribute, rules],
    [rwmMap.attribute, maps],
  ]);
  const root = placeRoot({ entry: { id: 'id', naming: 'cn', name: 'config', attributes }, children: [] });
  const build = { warn() {}, readFile: () => Buffer.from('secret') } as unknown as Build;
  const surroundings = { build, schema, suffixes: [schema.dn('dc=x')] };
  return new Translator({ ...compileRewriting(new Section(root, schema), rwmRewriting, surroundings), schema });
}

const MASSAGING = translatorOf(['suffixmassage dc=x o=real', 'map attribute uid login', 'map objectclass person user']);

export function translation(translator = MASSAGING): Translation {
  const variables = new Map<string, string>();
  return translator.begin({ variables: () => variables, search: () => new Promise(() => {}) });
}
