import type { Source } from '../../access/authorization/source.ts';
import type {
  BindResult,
  Database,
  LoginRequest,
  Mount,
  NameMapping,
  Resolution,
  ResolveRequest,
  UpdateResult,
} from '../../api/database.ts';
import type { Finding, Question } from '../../api/explanation.ts';
import type { CompileContext } from '../../api/module.ts';
import type { Operation } from '../../api/operation.ts';
import { type Dn, isWithin } from '../../ldap/dn.ts';
import { type BindRequest, bindRequest, type CompareRequest, type SearchRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import type { SearchSink } from '../../ldap/sink.ts';
import type { Write } from '../../ldap/write.ts';
import type { NamedRequest } from '../../rewrite/requests.ts';
import type { Rewriting } from '../../rewrite/settings.ts';
import type { Translation } from '../../rewrite/translator.ts';
import { searchBeneathAccess } from '../../server/helpers/beneath-access.ts';
import { decorate } from '../../server/helpers/decorate.ts';
import { bindWouldFail, mayBind, UNCHECKED_PASSWORD } from '../../server/helpers/may-bind.ts';
import { outcomeOf } from '../../server/helpers/outcome.ts';
import { explainTranslation } from '../../translation/explain.ts';
import { Translations } from './translations.ts';

/** Runs a translated search, and has its entries translated back. */
async function searchThrough(
  translation: Translation,
  next: SearchSink,
  run: (sink: SearchSink) => Promise<Result>,
): Promise<Result> {
  const sink = translation.sink(next);
  const result = await outcomeOf(() => run(sink));
  await sink.finished();
  return result;
}

class Rwm {
  readonly #below: Database;
  readonly #context: CompileContext;
  readonly #translations: Translations;

  constructor(rewriting: Rewriting, below: Database, context: CompileContext) {
    this.#below = below;
    this.#context = context;
    this.#translations = new Translations(rewriting, context, below.capabilities);
  }

  /** As in slapd, the client is then known by its real name. */
  async bind(request: BindRequest<Dn>, operation: Operation): Promise<BindResult> {
    const translation = this.#translations.begin(operation);
    const real = await this.#translations.request(request, translation);
    if (real.dn.key === '') return { code: Code.invalidCredentials };
    const checker = (real.dn.key !== request.dn.key && this.#rootChecker(real.dn, operation)) || this.#below;
    const result: BindResult = await outcomeOf(() => checker.bind(real, operation));
    const identity = result.identity ?? real.dn;
    const vouched = result.code === Code.success && (await this.#mayVouchFor(identity, translation, operation));
    return translation.result({ ...result, identity: vouched ? identity : undefined });
  }

  async mayBind(dn: Dn, operation: Operation): Promise<Result> {
    const translation = this.#translations.begin(operation);
    const real = (await this.#translations.request(bindRequest(dn, UNCHECKED_PASSWORD), translation)).dn;
    if (real.key === '') return bindWouldFail('rwm rewrites the name to nothing');
    return mayBind((real.key !== dn.key && this.#rootChecker(real, operation)) || this.#below, real, operation);
  }

  /** The entry must be one that clients see in this database. */
  async login(request: BindRequest, operation: Operation): Promise<BindResult | undefined> {
    const translations = this.#translations;
    const translation = translations.begin(operation);
    const names: NameMapping = {
      realSuffix: (suffix) => translations.realBase(suffix, translation),
      realFilter: (filter) => translations.translator().renameListed(filter),
    };
    const mapped: LoginRequest = { ...request, names };
    const result = await this.#below.login!(mapped, operation);
    if (!result?.identity) return result;
    return (await this.#shows(result.identity, translation)) ? result : { code: Code.invalidCredentials };
  }

  async sourceOf(dn: Dn, operation: Operation): Promise<Source> {
    return this.#below.sourceOf!(await this.#translations.realBase(dn, this.#translations.begin(operation)), operation);
  }

  async resolve(request: ResolveRequest, operation: Operation): Promise<Resolution | undefined> {
    const translation = this.#translations.begin(operation);
    const container = request.container && (await this.#translations.realBase(request.container, translation));
    const found = await this.#below.resolve!({ ...request, container }, operation);
    if (!found?.dn) return found;
    const text = await translation.virtualDn(found.dn.text);
    const dn = text ? this.#context.schema.tryDn(text) : undefined;
    return dn ? { ...found, dn } : { code: Code.noSuchObject };
  }

  async search(request: SearchRequest<Dn>, operation: Operation, next: SearchSink): Promise<Result> {
    const translation = await this.#translations.beginFor(request, operation, this.#below);
    const real = await this.#translations.request(request, translation);
    return translation.result(
      await searchThrough(translation, next, (sink) => this.#below.search(real, operation, sink)),
    );
  }

  /** On the frontend, the base is translated to choose a database, and the rest beneath that one's access rules. */
  async searchAnywhere(request: SearchRequest<Dn>, operation: Operation, client: SearchSink): Promise<Result> {
    searchBeneathAccess(operation, this, async (asked, next, database) => {
      const translation = await this.#translations.beginFor(asked, operation, database);
      const real = await this.#translations.allButBase(asked, translation);
      return searchThrough(translation, next, (sink) => database.search(real, operation, sink));
    });
    const translation = this.#translations.begin(operation);
    const routed = await this.#translations.base(request, translation);
    return translation.result(await outcomeOf(() => this.#below.search(routed, operation, client)));
  }

  async compare(request: CompareRequest<Dn>, operation: Operation): Promise<Result> {
    const [real, translation] = await this.#prepare(request, operation);
    return translation.result(await outcomeOf(() => this.#below.compare(real, operation)));
  }

  async update(writes: readonly Write[], operation: Operation): Promise<UpdateResult> {
    const prepared: [Write, Translation][] = [];
    try {
      for (const write of writes) prepared.push(await this.#prepareWrite(write, operation));
    } catch (error) {
      if (!(error instanceof LdapError)) throw error;
      return { ...error.result, failedAt: prepared.length };
    }
    const real = prepared.map(([write]) => write);
    const result: UpdateResult = await outcomeOf(() => this.#below.update(real, operation));
    const answers = result.updateControls?.map(
      async (controls, i) => (await prepared[i]![1].result({ code: Code.success, controls })).controls,
    );
    const updateControls = answers && (await Promise.all(answers));
    return prepared[result.failedAt ?? 0]![1].result({ ...result, updateControls });
  }

  async explain(question: Question, operation: Operation): Promise<readonly Finding[]> {
    if (question.kind === 'login') return (await this.#below.explain?.(question, operation)) ?? [];
    const translations = this.#translations;
    const translator = translations.translator(translations.schemaOf(this.#below, operation));
    const { details, request } = await explainTranslation(question, translator, translations.scopes, operation);
    const further =
      request && (await this.#below.explain?.({ ...request, dn: translations.dn(request.dn) }, operation));
    return [{ label: 'overlay', text: 'rwm', details }, ...(further ?? [])];
  }

  /** Where the rules make the rootdn of this very database, its `rootpw` decides, as for a bind under that name. */
  #rootChecker(dn: Dn, { directory }: Operation): Mount | undefined {
    const { database, rootDn } = this.#context;
    if (dn.key !== rootDn?.key) return undefined;
    return directory.mounts.find(({ id, hasRootPassword }) => id === database.entry.id && hasRootPassword);
  }

  /** A target may hold any name. It must not thereby make a client the rootdn of another database, such as cn=config. */
  async #mayVouchFor(identity: Dn, translation: Translation, operation: Operation): Promise<boolean> {
    const { directory } = operation;
    const { database, frontend, rootDn } = this.#context;
    const checkedHere = this.#below.capabilities.relays || database.entry === frontend.entry;
    if (checkedHere) return true;
    if (identity.key === rootDn?.key)
      return !directory.hasRootPassword(identity) || this.#rootChecker(identity, operation) !== undefined;
    if (directory.isRootDn(identity)) return false;
    // Where a map searches, the name is not the rules' choice but a directory's, and may be another database's user.
    const holder = translation.rewriter.program.fields.bindDN.searches ? directory.select(identity) : undefined;
    return !holder || holder.id === database.entry.id || this.#shows(identity, translation);
  }

  /** Whether clients see the entry of this real name in this database. */
  async #shows(real: Dn, translation: Translation): Promise<boolean> {
    const { schema, suffixes } = this.#context;
    const text = await translation.virtualDn(real.text);
    const shown = text ? schema.tryDn(text) : undefined;
    return shown !== undefined && suffixes.some((suffix) => isWithin(shown, suffix));
  }

  async #prepareWrite(write: Write, operation: Operation): Promise<[Write, Translation]> {
    if (write.kind !== 'password') return this.#prepare(write, operation);
    const translation = this.#translations.begin(operation);
    return [await this.#translations.password(write, translation), translation];
  }

  async #prepare<R extends NamedRequest<Dn>>(request: R, operation: Operation): Promise<[R, Translation]> {
    const translation = await this.#translations.beginFor(request, operation, this.#below);
    return [await this.#translations.request(request, translation), translation];
  }
}

/** Puts rewrite rules and maps in front of a database, or of all of them. */
export function rwm(rewriting: Rewriting, below: Database, context: CompileContext): Database {
  const overlay = new Rwm(rewriting, below, context);
  const onFrontend = context.database.entry === context.frontend.entry;
  return decorate(below, {
    bind: overlay.bind.bind(overlay),
    search: onFrontend ? overlay.searchAnywhere.bind(overlay) : overlay.search.bind(overlay),
    compare: overlay.compare.bind(overlay),
    update: overlay.update.bind(overlay),
    login: below.login && !onFrontend ? overlay.login.bind(overlay) : below.login,
    resolve: below.resolve && overlay.resolve.bind(overlay),
    mayBind: overlay.mayBind.bind(overlay),
    sourceOf: below.sourceOf && overlay.sourceOf.bind(overlay),
    explain: overlay.explain.bind(overlay),
  });
}
