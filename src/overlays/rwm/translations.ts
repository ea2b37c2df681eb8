import { withJudgedControls } from '../../access/guard/strict.ts';
import type { Capabilities, Database, RemoteSchema } from '../../api/database.ts';
import type { CompileContext } from '../../api/module.ts';
import type { Operation } from '../../api/operation.ts';
import type { Dn } from '../../ldap/dn.ts';
import type { SearchRequest } from '../../ldap/request.ts';
import { Code, LdapError } from '../../ldap/result.ts';
import type { PasswordRequest } from '../../ldap/write.ts';
import type { NamedRequest } from '../../rewrite/requests.ts';
import type { Rewriting } from '../../rewrite/settings.ts';
import { type Refusal, type Translation, Translator } from '../../rewrite/translator.ts';
import type { Learned } from '../../rewrite/vocabulary.ts';
import { schemaDn } from '../../server/settings/database.ts';
import { joinRemoteSchemas } from '../../translation/remote-schemas.ts';
import { compileScopes, type ScopeMaker } from '../../translation/scopes.ts';

const NOTHING_LEARNED: Learned = () => undefined;

function isRefusal(outcome: string | { readonly kind: string }): outcome is Refusal {
  return typeof outcome !== 'string' && outcome.kind === 'refusal';
}

function accepted<T extends string | { readonly kind: string }>(outcome: T | Refusal): T {
  if (isRefusal(outcome)) throw new LdapError(outcome.result.code, outcome.result.message ?? '');
  return outcome;
}

/** Makes the requests that a database below rwm takes, whose names are parsed. A refusal is thrown. */
export class Translations {
  readonly scopes: ScopeMaker;
  readonly #rewriting: Rewriting;
  readonly #context: CompileContext;
  readonly #translators = new WeakMap<Learned, Translator>();
  readonly #relays: boolean;
  #relayed: RemoteSchema | undefined;

  constructor(rewriting: Rewriting, context: CompileContext, { relays = false }: Capabilities) {
    this.#relays = relays;
    this.scopes = compileScopes(rewriting.program, context);
    this.#rewriting = rewriting;
    this.#context = context;
  }

  /** What `database` has learned of its targets' schemas. A relay may lead to any proxy, so it has what all have. */
  schemaOf(database: Database, { directory }: Operation): RemoteSchema | undefined {
    if (!this.#relays) return database.capabilities.remoteSchema;
    return (this.#relayed ??= joinRemoteSchemas(
      directory.mounts.flatMap((mount) => mount.database.capabilities.remoteSchema ?? []),
    ));
  }

  translator(remote?: RemoteSchema): Translator {
    const learned = remote?.learned ?? NOTHING_LEARNED;
    let translator = this.#translators.get(learned);
    if (!translator) {
      const { schema, frontend } = this.#context;
      translator = new Translator({ ...this.#rewriting, schema, learned, subschemaDn: frontend.get(schemaDn).text });
      this.#translators.set(learned, translator);
    }
    return translator;
  }

  begin(operation: Operation, remote?: RemoteSchema): Translation {
    return this.translator(remote).begin(this.scopes(operation));
  }

  /** Waits until the schema that the request needs has been learned. */
  async beginFor(request: NamedRequest<Dn>, operation: Operation, database: Database): Promise<Translation> {
    const remote = this.schemaOf(database, operation);
    const learning = remote?.whenKnown(request);
    if (learning) await learning;
    return this.begin(operation, remote);
  }

  async request<R extends NamedRequest<Dn>>(request: R, translation: Translation): Promise<R> {
    const real = accepted<NamedRequest<string>>(await translation.request<NamedRequest<Dn>>(request));
    const dn = this.dn(real.dn);
    if (real.kind !== 'rename') return this.#screen({ ...real, dn } as R);
    const newRdn = this.dn(real.newRdn);
    if (newRdn.key === '' || newRdn.key.includes(',')) {
      throw new LdapError(Code.invalidDnSyntax, 'the rules of newRDN make no single RDN');
    }
    const newSuperior = real.newSuperior === undefined ? undefined : this.dn(real.newSuperior);
    return this.#screen({ ...real, dn, newRdn, newSuperior } as R);
  }

  async password(request: PasswordRequest, translation: Translation): Promise<PasswordRequest> {
    const real = accepted(await translation.password(request));
    const dn = this.dn(real.dn);
    return this.#screen({ ...request, dn, user: request.user && dn.text, controls: real.controls });
  }

  /** Translates the base of a search, and nothing else of it. */
  async base(request: SearchRequest<Dn>, translation: Translation): Promise<SearchRequest<Dn>> {
    return { ...request, dn: await this.realBase(request.dn, translation) };
  }

  async realBase(dn: Dn, translation: Translation): Promise<Dn> {
    return this.dn(accepted<string>(await translation.realDn('searchDN', dn)));
  }

  /** Translates the rest. */
  async allButBase(request: SearchRequest<Dn>, translation: Translation): Promise<SearchRequest<Dn>> {
    return this.#screen({ ...accepted<SearchRequest>(await translation.allButBase(request)), dn: request.dn });
  }

  /** The result code is slapd's. */
  dn(text: string): Dn {
    const dn = this.#context.schema.tryDn(text);
    if (!dn) throw new LdapError(Code.invalidAttributeSyntax, 'the rewrite rules make an invalid DN');
    return dn;
  }

  #screen<R extends NamedRequest<Dn> | PasswordRequest>(request: R): R {
    return request.controls.length > 0 && this.translator().hides ? withJudgedControls(request) : request;
  }
}
