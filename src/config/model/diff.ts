import { OPERATIONAL_ATTRIBUTES } from '../settings/fixed-settings.ts';
import type { Catalog } from '../settings/setting.ts';
import { findAttribute } from './layout.ts';
import { maskValue } from './masking.ts';
import { type ConfigEntry, type ConfigNode, placeChildren, type PlacedNode, placeRoot, textsOf, walk } from './tree.ts';

/** One entry that differs. Entries are told apart by id, so one that is only renumbered by its siblings does not. */
export type EntryChange =
  | { readonly kind: 'added'; readonly after: PlacedNode }
  | { readonly kind: 'deleted'; readonly before: PlacedNode }
  | { readonly kind: 'changed' | 'moved'; readonly before: PlacedNode; readonly after: PlacedNode };

function* childChanges(before: PlacedNode, after: PlacedNode): Generator<EntryChange> {
  const [old, now] = [placeChildren(before), placeChildren(after)];
  const oldById = new Map(old.map((child) => [child.entry.id, child]));
  const ids = new Set(now.map(({ entry }) => entry.id));
  for (const child of old.filter(({ entry }) => !ids.has(entry.id))) {
    for (const gone of walk(child)) yield { kind: 'deleted', before: gone };
  }
  const kept = old.filter(({ entry }) => ids.has(entry.id)).values();
  for (const child of now) {
    const was = oldById.get(child.entry.id);
    if (was) {
      const displaced = kept.next().value !== was && was.index !== child.index;
      yield* changesBelow(was, child, displaced || was.entry.name !== child.entry.name);
    } else for (const added of walk(child)) yield { kind: 'added', after: added };
  }
}

function* changesBelow(before: PlacedNode, after: PlacedNode, moved: boolean): Generator<EntryChange> {
  if (moved) yield { kind: 'moved', before, after };
  else if (changedAttributes(before.entry, after.entry).length > 0) yield { kind: 'changed', before, after };
  if (before.children !== after.children) yield* childChanges(before, after);
}

export function entryChanges(before: ConfigNode, after: ConfigNode): EntryChange[] {
  return [...changesBelow(placeRoot(before), placeRoot(after), false)];
}

function settingNames(entry: ConfigEntry | undefined): string[] {
  return [...(entry?.attributes.keys() ?? [])].filter((name) => !OPERATIONAL_ATTRIBUTES.includes(name));
}

/** The attributes whose values differ, apart from the operational ones. */
export function changedAttributes(before: ConfigEntry | undefined, after: ConfigEntry | undefined): string[] {
  if (before === after) return [];
  return [...new Set([...settingNames(before), ...settingNames(after)])].filter((name) => {
    const [old, now] = [before?.attributes.get(name) ?? [], after?.attributes.get(name) ?? []];
    return old.length !== now.length || old.some(({ text }, i) => text !== now[i]!.text);
  });
}

/** The positions in each list that the other does not account for. Where only the order differs, the span that moved. */
function unmatched(old: readonly string[], now: readonly string[]): [number[], number[]] {
  let [start, fromEnd] = [0, 0];
  const shared = Math.min(old.length, now.length);
  while (start < shared && old[start] === now[start]) start++;
  while (start + fromEnd < shared && old.at(-1 - fromEnd) === now.at(-1 - fromEnd)) fromEnd++;
  const span = (list: readonly string[]): number[] => [...list.keys()].slice(start, list.length - fromEnd);
  const common = new Set(span(old).map((i) => old[i]));
  const inBoth = new Set(span(now).flatMap((i) => (common.has(now[i]) ? [now[i]] : [])));
  const sequence = (list: readonly string[]): string =>
    JSON.stringify(span(list).flatMap((i) => (inBoth.has(list[i]) ? [list[i]] : [])));
  if (sequence(old) !== sequence(now)) return [span(old), span(now)];
  return [span(old).filter((i) => !inBoth.has(old[i])), span(now).filter((i) => !inBoth.has(now[i]))];
}

/** Keeps a value on its line, and away from the terminal's control sequences. */
export function printable(text: string): string {
  return text.replace(/(?!\t)\p{Cc}/gu, (char) => `\\${char.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

function valueLines(before: ConfigEntry | undefined, after: ConfigEntry | undefined, catalog: Catalog): string[] {
  return changedAttributes(before, after).flatMap((name) => {
    const info = findAttribute(catalog, name);
    const line = (sign: string, text: string, position: number): string =>
      `${sign} ${name}: ${info?.values === 'ordered' ? `{${position}}` : ''}${maskValue(text, info ? info.secret : 'whole')}`;
    const [old, now] = [before ? textsOf(before, name) : [], after ? textsOf(after, name) : []];
    const [removed, added] = unmatched(old, now);
    return [...removed.map((i) => line('-', old[i]!, i)), ...added.map((i) => line('+', now[i]!, i))];
  });
}

function changeLines(change: EntryChange, catalog: Catalog): string[] {
  switch (change.kind) {
    case 'added':
      return [`+ dn: ${change.after.dn}`, ...valueLines(undefined, change.after.entry, catalog)];
    case 'deleted':
      return [`- dn: ${change.before.dn}`, ...valueLines(change.before.entry, undefined, catalog)];
    default: {
      const { before, after } = change;
      const origin = change.kind === 'moved' ? ` (was ${before.entry.naming}=${before.numberedName})` : '';
      return [`  dn: ${after.dn}${origin}`, ...valueLines(before.entry, after.entry, catalog)];
    }
  }
}

/** What differs, a paragraph an entry, each line starting with `+`, `-` or a space. Secrets are masked. */
export function formatDiff(before: ConfigNode, after: ConfigNode, catalog: Catalog): string {
  const paragraphs = entryChanges(before, after).map((change) => changeLines(change, catalog).map(printable));
  return paragraphs.map((lines) => `${lines.join('\n')}\n`).join('\n');
}
