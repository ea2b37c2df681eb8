import { screened } from '../../access/strict.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { BindRequest, CompareRequest, SearchRequest, WriteRequest } from '../../ldap/request.ts';
import { Code, LdapError, type Result } from '../../ldap/result.ts';
import type { SearchSink } from '../../ldap/sink.ts';
import type { NamedRequest } from '../../rewrite/requests.ts';
import type { Rewriting } from '../../rewrite/settings.ts';
import { type Translation, Translator } from '../../rewrite/translator.ts';
import type { Learned } from '../../rewrite/vocabulary.ts';
import type { BindResult, Database, PasswordRequest, TransactionResult } from '../../server/database.ts';
import { decorate } from '../../server/decorate.ts';
import type { Finding, Question } from '../../server/explanation.ts';
import type { CompileContext } from '../../server/kind.ts';
import type { Operation } from '../../server/operation.ts';
import { schemaDn } from '../../server/settings/database.ts';
import { outcomeOf } from '../outcome.ts';
import { explainTranslation } from './explain.ts';
import { compileScopes, type ScopeMaker } from './scopes.ts';

class Rwm {
  readonly #rewriting: Rewriting;
  readonly #below: Database;
  readonly #context: CompileContext;
  readonly #scopes: ScopeMaker;
  #latest: { readonly learned: Learned | undefined; readonly translator: Translator } | undefined;

  constructor(rewriting: Rewriting, below: Database, context: CompileContext) {
    this.#rewriting = rewriting;
    this.#below = below;
    this.#context = context;
    this.#scopes = compileScopes(rewriting.program, context);
  }

  /** As in slapd, the client is then known by its real name. */
  async bind(request: BindRequest<Dn>, operation: Operation): Promise<BindResult> {
    const translation = this.#begin(operation);
    const real = await this.#translate(request, translation);
    if (real.dn.key === '') return { code: Code.invalidCredentials };
    const result: BindResult = await outcomeOf(() => this.#below.bind(real, operation));
    const identity = result.identity ?? real.dn;
    const vouched = result.code === Code.success && this.#mayVouchFor(identity, operation);
    return translation.result({ ...result, identity: vouched ? identity : undefined });
  }

  async search(request: SearchRequest<Dn>, operation: Operation, next: SearchSink): Promise<Result> {
    const [real, translation] = await this.#prepare(request, operation);
    const sink = translation.sink(next);
    const result = await outcomeOf(() => this.#below.search(real, operation, sink));
    await sink.finished();
    return translation.result(result);
  }

  async compare(request: CompareRequest<Dn>, operation: Operation): Promise<Result> {
    const [real, translation] = await this.#prepare(request, operation);
    return translation.result(await outcomeOf(() => this.#below.compare(real, operation)));
  }

  async write(request: WriteRequest<Dn>, operation: Operation): Promise<Result> {
    const [real, translation] = await this.#prepare(request, operation);
    return translation.result(await outcomeOf(() => this.#below.write(real, operation)));
  }

  async changePassword(request: PasswordRequest, operation: Operation): Promise<Result> {
    const translation = this.#begin(operation);
    const target = await translation.password(request);
    if (target.kind === 'refusal') return target.result;
    const dn = this.#dn(target.dn);
    const real = this.#screen({ ...request, dn, user: request.user && dn.text, controls: target.controls });
    return translation.result(await outcomeOf(() => this.#below.changePassword(real, operation)));
  }

  async transact(updates: readonly WriteRequest<Dn>[], operation: Operation): Promise<TransactionResult> {
    const prepared: [WriteRequest<Dn>, Translation][] = [];
    try {
      for (const update of updates) prepared.push(await this.#prepare(update, operation));
    } catch (error) {
      if (!(error instanceof LdapError)) throw error;
      return { ...error.result, failedAt: prepared.length };
    }
    const result = await this.#below.transact!(
      prepared.map(([real]) => real),
      operation,
    );
    const answers = result.updateControls?.map(
      async (controls, i) => (await prepared[i]![1].result({ code: Code.success, controls })).controls,
    );
    return this.#begin(operation).result({ ...result, updateControls: answers && (await Promise.all(answers)) });
  }

  async explain(question: Question, operation: Operation): Promise<readonly Finding[]> {
    let asked: Question | undefined = question;
    const findings: Finding[] = [];
    if (question.kind !== 'login') {
      const { details, request } = await explainTranslation(question, this.#translator(), this.#scopes, operation);
      findings.push({ label: 'overlay', text: 'rwm', details });
      asked = request && { ...request, dn: this.#dn(request.dn) };
    }
    return [...findings, ...((asked && (await this.#below.explain?.(asked, operation))) ?? [])];
  }

  /** A target may hold any name. It must not thereby make a client the rootdn of another database, such as cn=config. */
  #mayVouchFor(identity: Dn, { directory }: Operation): boolean {
    const { database, rootDn } = this.#context;
    const checkedHere = ['relay', 'frontend'].includes(database.entry.name.toLowerCase());
    if (checkedHere || identity.key === rootDn?.key) return true;
    return !directory.mounts.some((mount) => mount.rootDn?.key === identity.key);
  }

  #translator(): Translator {
    const learned = this.#below.remoteSchema?.learned;
    if (!this.#latest || this.#latest.learned !== learned) {
      const { schema, frontend } = this.#context;
      const subschemaDn = frontend.get(schemaDn).text;
      this.#latest = { learned, translator: new Translator({ ...this.#rewriting, schema, learned, subschemaDn }) };
    }
    return this.#latest.translator;
  }

  #begin(operation: Operation): Translation {
    return this.#translator().begin(this.#scopes(operation));
  }

  async #prepare<R extends NamedRequest<Dn>>(request: R, operation: Operation): Promise<[R, Translation]> {
    const learning = this.#below.remoteSchema?.whenKnown(request);
    if (learning) await learning;
    const translation = this.#begin(operation);
    return [await this.#translate(request, translation), translation];
  }

  async #translate<R extends NamedRequest<Dn>>(request: R, translation: Translation): Promise<R> {
    const real = await translation.request<NamedRequest<Dn>>(request);
    if (real.kind === 'refusal') throw new LdapError(real.result.code, real.result.message ?? '');
    const dn = this.#dn(real.dn);
    if (real.kind !== 'rename') return this.#screen({ ...real, dn } as R);
    const newRdn = this.#dn(real.newRdn);
    if (newRdn.key === '' || newRdn.key.includes(','))
      throw new LdapError(Code.invalidDnSyntax, 'newRDN: the rules make no RDN');
    const newSuperior = real.newSuperior === undefined ? undefined : this.#dn(real.newSuperior);
    return this.#screen({ ...real, dn, newRdn, newSuperior } as R);
  }

  #screen<R extends NamedRequest<Dn> | PasswordRequest>(request: R): R {
    return this.#translator().hides ? screened(request) : request;
  }

  #dn(text: string): Dn {
    const dn = this.#context.schema.tryDn(text);
    if (!dn) throw new LdapError(Code.invalidAttributeSyntax, 'the rewrite rules make an invalid DN');
    return dn;
  }
}

/** Puts rewrite rules and maps in front of a database, or of all of them. */
export function rwm(rewriting: Rewriting, below: Database, context: CompileContext): Database {
  const overlay = new Rwm(rewriting, below, context);
  return decorate(below, {
    bind: overlay.bind.bind(overlay),
    search: overlay.search.bind(overlay),
    compare: overlay.compare.bind(overlay),
    write: overlay.write.bind(overlay),
    changePassword: overlay.changePassword.bind(overlay),
    transact: below.transact && overlay.transact.bind(overlay),
    explain: overlay.explain.bind(overlay),
  });
}
