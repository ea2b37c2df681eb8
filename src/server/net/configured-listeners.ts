import type { Build, Prepared } from '../../config/compile/build.ts';
import { locate, type Place } from '../../config/error.ts';
import { type ListenerControl, sameUrls } from './listeners.ts';

/** Has the listeners follow `metadir-listen` through the generations of one process. */
export class ConfiguredListeners {
  readonly #control: ListenerControl;
  #live: readonly string[] | undefined;

  constructor(control: ListenerControl) {
    this.#control = control;
  }

  claim(urls: readonly string[], place: Place, build: Build): void {
    build.prepare(() => this.#prepare(urls, place));
  }

  async #prepare(urls: readonly string[], place: Place): Promise<Prepared | undefined> {
    if (this.#live && sameUrls(this.#live, urls)) return undefined;
    await this.#control.reserveListeners(urls).catch((error: unknown) => {
      throw locate(error, place);
    });
    return {
      complete: () => {
        this.#live = urls;
        return this.#control.settleListeners(true);
      },
      undo: () => this.#control.settleListeners(false),
    };
  }
}
