// Changes to several files, all or nothing: the steps are written down first, and whoever finds them finishes them.
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { ENTRY_FILE_MODE, ENTRY_FILE_SUFFIX, ENTRY_FOLDER_MODE } from '../../../ldap/ldif/entry-file.ts';
import { flushFolder } from '../folder.ts';

/** `stem` and `to` are the paths of entries within the database's folder, without the file's suffix. */
export type Step =
  | { readonly kind: 'write'; readonly stem: string; readonly content: string }
  | { readonly kind: 'remove'; readonly stem: string }
  | { readonly kind: 'move'; readonly stem: string; readonly to: string };

/** slapd skips both, since they do not end in `.ldif`. */
const JOURNAL = '.metadir-journal';
const SCRATCH = '.metadir-scratch';

function makeFolder(path: string): void {
  if (fs.existsSync(path)) return;
  makeFolder(dirname(path));
  fs.mkdirSync(path, ENTRY_FOLDER_MODE);
  flushFolder(dirname(path));
}

function move(from: string, to: string): void {
  makeFolder(dirname(to));
  fs.renameSync(from, to);
  flushFolder(dirname(to));
}

function replaceFile(folder: string, path: string, content: string): void {
  const scratch = join(folder, SCRATCH);
  fs.writeFileSync(scratch, content, { mode: ENTRY_FILE_MODE, flush: true });
  move(scratch, join(folder, path));
}

/** Removes an entry's file, and the folder of its children if that is empty. */
function removeEntry(path: string): void {
  fs.rmSync(path + ENTRY_FILE_SUFFIX, { force: true });
  if (fs.existsSync(path) && fs.readdirSync(path).length === 0) fs.rmdirSync(path);
  if (fs.existsSync(dirname(path))) flushFolder(dirname(path));
}

/** Taking a step twice does no harm. */
function take(folder: string, step: Step): void {
  const path = join(folder, step.stem);
  if (step.kind === 'write') return replaceFile(folder, step.stem + ENTRY_FILE_SUFFIX, step.content);
  if (step.kind === 'move' && fs.existsSync(path)) move(path, join(folder, step.to));
  removeEntry(path);
}

function takeAll(folder: string, steps: readonly Step[]): void {
  for (const [position, step] of steps.entries()) {
    // A move changes what the paths of the other steps mean, so a second attempt must not cross one.
    const bordersMove = position > 0 && (step.kind === 'move' || steps[position - 1]!.kind === 'move');
    if (bordersMove) replaceFile(folder, JOURNAL, JSON.stringify(steps.slice(position)));
    take(folder, step);
  }
  fs.rmSync(join(folder, JOURNAL));
  flushFolder(folder);
}

export function takeSteps(folder: string, steps: readonly Step[]): void {
  if (steps.length === 1) return take(folder, steps[0]!);
  replaceFile(folder, JOURNAL, JSON.stringify(steps));
  takeAll(folder, steps);
}

export function hasUnfinishedSteps(folder: string): boolean {
  return fs.existsSync(join(folder, JOURNAL));
}

export function finishSteps(folder: string): void {
  if (hasUnfinishedSteps(folder)) takeAll(folder, JSON.parse(fs.readFileSync(join(folder, JOURNAL), 'utf8')) as Step[]);
}
