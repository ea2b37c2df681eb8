import { ConfigError, locate } from '../error.ts';
import { completeTree, isNamed, type Shape, shapeOf } from '../model/layout.ts';
import { type ConfigEntry, type ConfigNode, placeChildren, type PlacedNode, placeRoot } from '../model/tree.ts';
import { schemaSettings } from '../settings/fixed-settings.ts';
import type { Catalog, Setting } from '../settings/setting.ts';
import { splitWords } from '../settings/words.ts';
import { formatDirective } from './quoting.ts';

const DEFINITIONS: readonly Setting[] = Object.values(schemaSettings);

/** slapd.conf is read in order, and these are needed by what follows them. */
const FIRST = ['olcModulePath', 'olcSuffix', 'olcRootDN'];

function directiveOf(setting: Setting, text: string): string {
  const usual = setting.directives[0]!;
  if (DEFINITIONS.includes(setting)) return `${usual} ${text.trim().replaceAll(/(?<!\s)\s*\n\s*/g, ' ')}`;
  const { name = usual, args } = setting.syntax.toDirective?.(text) ?? { args: splitWords(text) };
  return formatDirective(name, args);
}

function linesOf({ entry, dn }: PlacedNode, settings: Iterable<Setting>): string[] {
  return [...settings].flatMap((setting) =>
    (entry.attributes.get(setting.attribute) ?? []).flatMap(({ text, origin }) => {
      try {
        if (setting.directives.length > 0) return directiveOf(setting, text);
        if (setting.inert || text === setting.default) return [];
        throw new ConfigError('slapd.conf has no directive for this; remove it, or keep to the slapd.d');
      } catch (error) {
        throw locate(error, { origin, dn, attribute: setting.attribute });
      }
    }),
  );
}

/** The settings that an entry has, in the order in which they were written, but for those that must lead. */
function settingsIn({ attributes }: ConfigEntry, { settings, structural }: Shape): Setting[] {
  const leading = structural.leading?.map(({ attribute }) => attribute) ?? [];
  const names = new Set([...FIRST, ...leading, ...attributes.keys()]);
  return [...names].flatMap((name) => settings.get(name) ?? []);
}

function headingOf({ name }: ConfigEntry, { role }: Shape, parent: ConfigEntry): string[] {
  if (role === 'child') return [''];
  // An overlay's own directive names the type of the database that it keeps.
  if (parent.naming === 'olcOverlay') return [];
  return role === 'module' || name === 'frontend' ? [''] : ['', `${role} ${name}`];
}

function sectionOf(placed: PlacedNode, parent: ConfigEntry, catalog: Catalog): string[] {
  const shape = shapeOf(placed.entry, parent, catalog);
  const kept = parent.naming === 'olcOverlay';
  // A kept database shares the suffix, rootdn and rules of the one above.
  const settings = settingsIn(placed.entry, shape).filter(
    (setting) => !kept || !catalog.database.may.includes(setting),
  );
  const children = placeChildren(placed);
  const overlays = children.filter(({ entry }) => entry.naming === 'olcOverlay');
  const below = [...children.filter(({ entry }) => entry.naming !== 'olcOverlay'), ...overlays];
  const body = [...linesOf(placed, settings), ...below.flatMap((child) => sectionOf(child, placed.entry, catalog))];
  return body.length === 0 && placed.entry.name === 'config'
    ? []
    : [...headingOf(placed.entry, shape, parent), ...body];
}

/** Writes a configuration as one slapd.conf, with its schema and its passwords. */
export function printSlapdConf(tree: ConfigNode, catalog: Catalog): string {
  const root = placeRoot(completeTree(tree));
  const children = placeChildren(root);
  const section = (placed: PlacedNode): string[] => sectionOf(placed, root.entry, catalog);
  const named = (naming: string, name: string): PlacedNode[] =>
    children.filter(({ entry }) => isNamed(entry, naming, name));
  const [frontend] = named('olcDatabase', 'frontend');
  // slapd writes a few settings on both entries.
  const globals = settingsIn(root.entry, shapeOf(root.entry, undefined, catalog)).filter(
    (setting) => !DEFINITIONS.includes(setting) && !frontend!.entry.attributes.has(setting.attribute),
  );
  const lines = [
    ...named('cn', 'module').flatMap(section),
    ...named('cn', 'schema')
      .flatMap(placeChildren)
      .flatMap((schema) => [
        '',
        `# The schema ${schema.entry.name.replaceAll(/[^\w.-]/g, '_')}`,
        ...linesOf(schema, DEFINITIONS),
      ]),
    '',
    ...linesOf(root, [...DEFINITIONS, ...globals]),
    ...section(frontend!),
    ...children.filter((child) => child.entry.naming !== 'cn' && child !== frontend).flatMap(section),
  ];
  return `${lines
    .join('\n')
    .replaceAll(/\n{3,}/g, '\n\n')
    .trim()}\n`;
}
