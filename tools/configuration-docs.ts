// Writes docs/configuration.md from the setting tables. With --check, fails instead if the page is stale.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { catalog } from '../src/catalog.ts';
import { settingsOfClass } from '../src/config/model/layout.ts';
import { moduleClass, overlayClass, schemaClass } from '../src/config/settings/fixed-settings.ts';
import type { EntryClass, KindTable, Setting } from '../src/config/settings/setting.ts';
import { packageFile } from '../src/package-files.ts';

const PAGE = 'docs/configuration.md';

const INTRODUCTION = `# Configuration reference

<!-- Generated from the setting tables by tools/configuration-docs.ts. -->

Each setting is a directive in slapd.conf and an attribute in cn=config, and each can be changed while the server runs.
Names that begin with \`metadir-\` or \`olcMetadir\` are extensions, which slapd does not have.
[Migrating from slapd](migrating.md) has the rules of slapd.conf and the old spellings that are still read.

An attribute takes one value unless it is marked: \`+\` takes several, and \`{n}\` several in order. A \`TIME\` is seconds
or \`1d2h3m4s\`. A switch is \`on\` or \`off\` in slapd.conf, and \`TRUE\` or \`FALSE\` in cn=config.`;

/** An object class under the name by which a reader knows it. */
interface Home {
  readonly label: string;
  readonly entryClass: EntryClass;
}

interface Chapter {
  readonly title: string;
  readonly lead: string;
  readonly homes: readonly Home[];
  /** Whether each row says which of the homes take it. */
  readonly compares?: boolean;
}

const code = (text: string): string => `\`${text}\``;

function homesOf({ type, entryClass, children }: KindTable): Home[] {
  return [
    ...(entryClass ? [{ label: type, entryClass }] : []),
    ...(children ? [{ label: `${type} target`, entryClass: children.entryClass }] : []),
  ];
}

function settingsIn(homes: readonly Home[]): Setting[] {
  return [...new Set(homes.flatMap(({ entryClass }) => settingsOfClass(entryClass)))];
}

/** Types that share most of their settings share a chapter. */
function families(kinds: readonly KindTable[]): KindTable[][] {
  const groups: KindTable[][] = [];
  for (const kind of kinds) {
    const own = settingsIn(homesOf(kind));
    const family = groups.find((group) => {
      const theirs = settingsIn(group.flatMap(homesOf));
      return own.filter((setting) => theirs.includes(setting)).length > Math.max(1, own.length / 2);
    });
    if (family) family.push(kind);
    else groups.push([kind]);
  }
  return groups;
}

function kindChapters(word: string, kinds: readonly KindTable[]): Chapter[] {
  return families(kinds).map((family) => {
    const homes = family.flatMap(homesOf);
    const classes = homes.map(({ label, entryClass }) => `${code(entryClass.name)} (${label})`);
    const lead = classes.length > 0 ? `Object ${classes.length > 1 ? 'classes' : 'class'}: ${classes.join(', ')}.` : '';
    const compares = homes.some((home) => settingsIn([home]).length < settingsIn(homes).length);
    return { title: `${word} ${family.map(({ type }) => type).join(', ')}`, lead, homes, compares };
  });
}

function fixedChapter(title: string, lead: string, ...classes: EntryClass[]): Chapter {
  return { title, lead, homes: classes.map((entryClass) => ({ label: entryClass.name, entryClass })) };
}

const backends = catalog.databases.filter(({ backendClass }) => backendClass);

const CHAPTERS: readonly Chapter[] = [
  fixedChapter('Global settings', 'On the entry `cn=config`.', catalog.global),
  fixedChapter('Schema', 'On the children of `cn=schema,cn=config`.', schemaClass),
  fixedChapter(
    'Modules and backends',
    `On ${['cn=module{n}', ...backends.map(({ type }) => `olcBackend={n}${type}`)].map(code).join(' and ')}.`,
    moduleClass,
    ...backends.map(({ backendClass }) => backendClass!),
  ),
  fixedChapter(
    'Every database',
    'On `olcDatabase={n}TYPE,cn=config`. Before the first `database` line they are settings of the frontend.',
    catalog.database,
  ),
  fixedChapter('The frontend', 'On `olcDatabase={-1}frontend,cn=config`.', catalog.frontend),
  ...kindChapters('database', catalog.databases),
  fixedChapter('Every overlay', 'On `olcOverlay={n}TYPE`, below its database.', overlayClass),
  ...kindChapters('overlay', catalog.overlays),
];

function table(header: readonly string[], rows: readonly (readonly string[])[]): string {
  const line = (cells: readonly string[]): string =>
    `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [header, header.map(() => '---'), ...rows].map(line).join('\n');
}

function names({ attribute, directives, syntax, values }: Setting): string[] {
  const [usual, ...others] = directives;
  const also = others.length > 0 ? `; also ${others.map(code).join(', ')}` : '';
  const directive = usual === undefined ? 'none' : code(`${usual} ${syntax.usage}`.trim()) + also;
  return [directive, code(attribute) + { single: '', multiple: ' +', ordered: ' {n}' }[values]];
}

function takenBy(setting: Setting, homes: readonly Home[]): string {
  const takers = homes.filter((home) => settingsIn([home]).includes(setting));
  return takers.length === homes.length ? 'all' : takers.map(({ label }) => label).join(', ');
}

function render({ title, lead, homes, compares }: Chapter): string[] {
  const settings = settingsIn(homes);
  const part = (
    heading: string,
    columns: string[],
    chosen: Setting[],
    cells: (setting: Setting) => string[],
  ): string[] => {
    const rows = chosen.map((setting) => [
      ...names(setting),
      ...(compares ? [takenBy(setting, homes)] : []),
      ...cells(setting),
    ]);
    return rows.length === 0
      ? []
      : [heading, table(['Directive', 'Attribute', ...(compares ? ['In'] : []), ...columns], rows)];
  };
  const usual = ({ default: text }: Setting): string => (text ? code(text) : '');
  const working = settings.filter(({ inert, unsupported }) => !inert && !unsupported);
  const inert = settings.filter((setting) => setting.inert);
  const refused = settings.filter((setting) => setting.unsupported);
  return [
    `## ${title}`,
    lead,
    settings.length === 0 ? 'It has no settings of its own.' : '',
    ...part('', ['Default', 'Meaning'], working, (setting) => [usual(setting), setting.summary]),
    ...part('Checked and kept, with no effect:', ['Note'], inert, ({ summary }) => [summary]),
    ...part('Refused:', ['Except as', 'Why'], refused, (setting) => [usual(setting), setting.unsupported!]),
  ];
}

function contents(): string {
  const anchor = (title: string): string => title.toLowerCase().replaceAll(',', '').replaceAll(' ', '-');
  return CHAPTERS.map(({ title }) => `- [${title}](#${anchor(title)})`).join('\n');
}

const page = `${[INTRODUCTION, contents(), ...CHAPTERS.flatMap(render)].filter(Boolean).join('\n\n')}\n`;
const path = packageFile(PAGE);
if (!process.argv.includes('--check')) writeFileSync(path, page);
else if (!existsSync(path) || readFileSync(path, 'utf8') !== page) {
  console.error(`${PAGE} is stale; run: npx tsx tools/configuration-docs.ts`);
  process.exitCode = 1;
}
