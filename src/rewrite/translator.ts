import { BerError } from '../ldap/ber-reader.ts';
import { BerWriter } from '../ldap/ber-writer.ts';
import { decodeReadRequest } from '../ldap/control-values.ts';
import { type Control, findControl, NO_CONTROLS } from '../ldap/control.ts';
import type { Dn } from '../ldap/dn.ts';
import type { Filter } from '../ldap/filter.ts';
import { ControlOid } from '../ldap/oids.ts';
import { OperationTag, type SearchRequest } from '../ldap/request.ts';
import { decodeReference, writeReference } from '../ldap/response-codec.ts';
import { Code, LdapError, type Result } from '../ldap/result.ts';
import type { SearchSink } from '../ldap/sink.ts';
import { controlsToTarget, controlToClient } from './controls.ts';
import type { Dialect, Field, Program } from './engine/program.ts';
import { EntrySplicer } from './entry-splicer.ts';
import { renameListed, RewriteError } from './filters.ts';
import { dnToTarget, type NamedRequest, requestToTarget, searchToTarget } from './requests.ts';
import { Rewriter, type RewriteScope } from './rewriter.ts';
import { Selection } from './selection.ts';
import { DirectSink, type PartTranslator, QueueingSink, type TranslatingSink } from './sinks.ts';
import { nameToClient, rewriteUrl, type Tools } from './values.ts';
import { Vocabulary, type VocabularyOptions } from './vocabulary.ts';

export interface TranslatorOptions extends VocabularyOptions {
  readonly program: Program;
  /** The value of subschemaSubentry. */
  readonly subschemaDn?: string | undefined;
}

/** What to answer in place of sending the request. */
export interface Refusal {
  readonly kind: 'refusal';
  readonly result: Result;
  /** Set where a search should go on without this target, as if it were no candidate. */
  readonly skip: boolean;
}

/** The same kind of request, with names as text. */
export type Translated<R extends NamedRequest<Dn>> = Extract<NamedRequest<string>, Pick<R, 'kind'>>;

/** slapd's two engines answer the same failure differently. */
function refusalFor(error: unknown, dialect: Dialect): Refusal {
  if (error instanceof LdapError) return { kind: 'refusal', result: error.result, skip: false };
  if (!(error instanceof RewriteError)) throw error;
  const { field, failure, message } = error;
  if (dialect !== 'meta') return { kind: 'refusal', result: { code: failure.code, message }, skip: false };
  const refused = failure.kind === 'refused';
  const code = refused && field === 'bindDN' ? Code.other : failure.code;
  const skip =
    field === 'searchFilter' ? refused || failure.kind === 'error' : field === 'searchDN' && failure.kind === 'error';
  return { kind: 'refusal', result: { code, message }, skip };
}

/** Translates between what clients see and what one target holds. It is immutable but for its caches. */
export class Translator {
  readonly program: Program;
  readonly vocabulary: Vocabulary;
  /** Whether maps or rules may keep something from clients, which a control unknown to us could get round. */
  readonly hides: boolean;
  readonly #subschemaDn: string;
  #splicer: EntrySplicer | undefined;

  constructor(options: TranslatorOptions) {
    const { program, maps } = options;
    this.program = program;
    this.vocabulary = new Vocabulary(options);
    this.hides = program.refuses || maps.attribute.hides || maps.objectclass.hides;
    this.#subschemaDn = options.subschemaDn ?? 'cn=Subschema';
  }

  get splicer(): EntrySplicer {
    return (this.#splicer ??= new EntrySplicer(this.program, this.vocabulary, this.#subschemaDn));
  }

  begin(scope: RewriteScope): Translation {
    return new Translation(this, scope);
  }

  /** Renames the attributes and classes that a map lists. Nothing is dropped, and no rule runs. */
  renameListed(filter: Filter): Filter {
    return renameListed(this.vocabulary, filter);
  }
}

/** One request on its way to the target, and its answer on the way back. A promise means that a map is searching. */
export class Translation implements Tools, PartTranslator {
  readonly vocabulary: Vocabulary;
  readonly rewriter: Rewriter;
  readonly #translator: Translator;
  #selection: Selection | undefined;
  #controls = NO_CONTROLS;

  constructor(translator: Translator, scope: RewriteScope) {
    this.#translator = translator;
    this.vocabulary = translator.vocabulary;
    this.rewriter = new Rewriter(translator.program, scope);
  }

  /** Also notes which attributes the client wants, so it comes before `sink` and `result`. */
  request<R extends NamedRequest<Dn>>(request: R): Translated<R> | Refusal | Promise<Translated<R> | Refusal> {
    this.#controls = request.controls;
    if (request.kind === 'search')
      this.#selection = new Selection(this.vocabulary, request.attributes, request.typesOnly);
    return this.#orRefusal(() => requestToTarget(this, request) as Translated<R>);
  }

  /** The same for a search whose base is the target's already. */
  allButBase(request: SearchRequest<Dn>): SearchRequest | Refusal | Promise<SearchRequest | Refusal> {
    this.#selection = new Selection(this.vocabulary, request.attributes, request.typesOnly);
    return this.#orRefusal(() => searchToTarget(this, request, request.dn.text));
  }

  /** The DN and the controls of a Password Modify. */
  password(request: {
    readonly dn: Dn;
    readonly controls: readonly Control[];
  }): PasswordTarget | Refusal | Promise<PasswordTarget | Refusal> {
    return this.#orRefusal(() => ({
      kind: 'password',
      dn: dnToTarget(this, 'extendedDN', request.dn),
      controls: controlsToTarget(this, request.controls),
    }));
  }

  /** A client's name for an entry, as the target has it. */
  realDn(field: Field, dn: Dn): string | Refusal | Promise<string | Refusal> {
    return this.#orRefusal(() => dnToTarget(this, field, dn));
  }

  /** The target's name for an entry, as clients see it. Undefined if they do not. */
  virtualDn(real: string): string | undefined | Promise<string | undefined> {
    return this.rewriter.settle(() => nameToClient(this.rewriter, 'searchEntryDN', real));
  }

  result<R extends Result>(result: R): R | Promise<R> {
    const { matchedDn, referrals, controls } = result;
    if (matchedDn === undefined && referrals === undefined && controls === undefined) return result;
    return this.rewriter.settle(() => {
      const urls = referrals && this.#urls(referrals);
      const refused = result.code === Code.referral && urls?.length === 0;
      return {
        ...result,
        code: refused ? Code.noSuchObject : result.code,
        matchedDn: matchedDn && nameToClient(this.rewriter, 'matchedDN', matchedDn),
        referrals: urls?.length ? urls : undefined,
        controls: controls?.flatMap((control) => this.#responseControl(control)),
      };
    });
  }

  /** Its `entry` and `other` throw a BerError for bytes that are not what they should be. */
  sink(next: SearchSink): TranslatingSink {
    const { searchEntryDN, searchAttrDN, referralDN } = this.rewriter.program.fields;
    const waits = searchEntryDN.searches || searchAttrDN.searches || referralDN.searches;
    return waits ? new QueueingSink(this, next) : new DirectSink(this, next);
  }

  part(bytes: Buffer, start: number, end: number, writer: BerWriter): boolean {
    if (bytes[start] === OperationTag.searchEntry) {
      this.#selection ??= new Selection(this.vocabulary, [], false);
      return this.#translator.splicer.splice(bytes, start, end, writer, this, this.#selection);
    }
    if (bytes[start] !== OperationTag.searchReference) {
      writer.raw(bytes, start, end);
      return true;
    }
    const urls = this.#urls(decodeReference(bytes, start, end));
    writeReference(writer, urls);
    return urls.length > 0;
  }

  #orRefusal<T>(work: () => T): T | Refusal | Promise<T | Refusal> {
    return this.rewriter.settle(() => {
      try {
        return work();
      } catch (error) {
        return refusalFor(error, this.rewriter.program.dialect);
      }
    });
  }

  #urls(urls: readonly string[]): string[] {
    return urls.flatMap((url) => rewriteUrl(this.rewriter, 'referralDN', url) ?? []);
  }

  /** One that is malformed is left out: the operation has been done, and its result must still be told. */
  #responseControl(control: Control): Control[] {
    const { oid, value } = control;
    try {
      if (!value || (oid !== ControlOid.preRead && oid !== ControlOid.postRead))
        return [controlToClient(this, control)];
      const asked = findControl(this.#controls, oid);
      const selection = new Selection(this.vocabulary, asked ? decodeReadRequest(asked) : [], false);
      const writer = new BerWriter();
      const shown = this.#translator.splicer.splice(value, 0, value.length, writer, this, selection);
      return shown ? [{ ...control, value: writer.view() }] : [];
    } catch (error) {
      if (error instanceof BerError || error instanceof LdapError) return [];
      throw error;
    }
  }
}

interface PasswordTarget {
  readonly kind: 'password';
  readonly dn: string;
  readonly controls: readonly Control[];
}
