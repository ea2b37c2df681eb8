import { History, KEPT_REVISIONS, type Step } from '../history.ts';
import type { Folder } from '../folder.ts';
import { formatHeader, formatRecord, parseLog } from '../log-format.ts';
import { OWN_FOLDER } from './scan.ts';

const HISTORY = `${OWN_FOLDER}/history`;

/** A history that is saved by appending to a file, which is written afresh when it holds twice what is kept. */
export class HistoryFile extends History {
  readonly #folder: Folder;
  #unsaved: Step[] = [];
  /** How many steps the file holds; infinitely many if nothing can be appended to it. */
  #saved: number;

  constructor(folder: Folder) {
    super();
    this.#folder = folder;
    const { records, intact } = parseLog<Step>(folder.read(HISTORY), 'history', folder.path(HISTORY));
    this.#saved = records.every((step) => super.append(step)) && intact ? records.length : Infinity;
  }

  override append(step: Step): boolean {
    if (!super.append(step)) return false;
    if (this.#unsaved.push(step) > KEPT_REVISIONS) [this.#unsaved, this.#saved] = [[step], Infinity];
    return true;
  }

  async save(): Promise<void> {
    if (this.#unsaved.length === 0) return;
    const total = this.#saved + this.#unsaved.length;
    this.#saved = Infinity;
    if (total > 2 * KEPT_REVISIONS || this.#folder.size(HISTORY) === 0) {
      const steps = this.compacted();
      await this.#folder.replace(HISTORY, formatHeader('history') + steps.map(formatRecord).join(''));
      this.#saved = steps.length;
    } else {
      this.#folder.write(HISTORY, this.#unsaved.map(formatRecord).join(''), 'a');
      await this.#folder.flush(HISTORY, 'data');
      this.#saved = total;
    }
    this.#unsaved = [];
  }
}
