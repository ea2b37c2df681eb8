import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import type { ConnectionOptions, DetailedPeerCertificate, PeerCertificate } from 'node:tls';
import type { Build, Resource } from '../config/compile/build.ts';
import { locate, type Place } from '../config/error.ts';
import type { Section } from '../config/settings/section.ts';
import { hasKey, type PlaceOf, secureContext, tls, tlsOptions } from '../tls/options.ts';
import { keyStrengthOf, weakKeyIn } from '../tls/policy.ts';
import { serverPlaces, serverWords } from '../tls/server.ts';
import { type Check, overlayChoices, type TlsChoices } from './tls-choices.ts';

/** Where distributions keep the authorities that the system trusts, an organisation's own among them. */
const SYSTEM_AUTHORITIES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/cert.pem',
];

export interface ClientTls {
  readonly options: ConnectionOptions;
  /** Changes with the settings and with the content of their files. */
  readonly digest: string;
}

/** Parsing a system's authorities takes tens of milliseconds, so targets with the same settings share the result. */
class SharedContext implements Resource {
  readonly context: ConnectionOptions['secureContext'];

  constructor(context: ConnectionOptions['secureContext']) {
    this.context = context;
  }

  close(): void {}
}

/** ldap.conf(5)'s TLS_REQSAN: when the common name may stand in for a subject alternative name. */
function nameCheck(policy: Check): (host: string, certificate: PeerCertificate) => Error | undefined {
  return (host, certificate) => {
    const { checkServerIdentity } = tls();
    const hasAltNames = Boolean(certificate.subjectaltname);
    const mismatch = hasAltNames && policy !== 'never' ? checkServerIdentity(host, certificate) : undefined;
    if (hasAltNames && policy !== 'never' && (!mismatch || policy !== 'allow')) return mismatch;
    if (policy === 'demand' || policy === 'hard') return new Error('the certificate has no subject alternative name');
    if ([certificate.subject.CN].flat().includes(host)) return undefined;
    const byCommonName = checkServerIdentity(host, { ...certificate, subjectaltname: '' });
    return byCommonName && (mismatch ?? byCommonName);
  };
}

function certificateCheck(policy: Check, keyStrength: number | undefined): ReturnType<typeof nameCheck> {
  const checkName = nameCheck(policy);
  if (!keyStrength) return checkName;
  return (host, certificate) =>
    checkName(host, certificate) ?? weakKeyIn(certificate as DetailedPeerCertificate, keyStrength);
}

function compile(choices: TlsChoices, build: Build, placeOf: PlaceOf): ClientTls {
  const { requireCertificate = 'demand', requireAltName = 'allow' } = choices;
  const verify = requireCertificate !== 'never' && requireCertificate !== 'allow';
  const needsAuthorities = verify && !choices.caFile && !choices.caDirectory && !choices.authority;
  const caFile = needsAuthorities ? SYSTEM_AUTHORITIES.find((file) => existsSync(file)) : choices.caFile;
  const contextOptions = tlsOptions({ ...choices, caFile }, build, placeOf);
  const keyStrength = keyStrengthOf(choices);
  const digest = createHash('sha256')
    .update(JSON.stringify([contextOptions, verify, requireAltName, keyStrength]))
    .digest('hex');
  const { context } = build.resource(
    SharedContext,
    digest,
    () => new SharedContext(secureContext(contextOptions, placeOf)),
  );
  const options = {
    secureContext: context,
    rejectUnauthorized: verify,
    checkServerIdentity: certificateCheck(requireAltName, keyStrength),
  };
  return { options, digest };
}

/** As in slapd, what the `tls_*` options at `place` leave out comes from the server's own TLS settings. */
export function clientTls(
  own: TlsChoices,
  place: Place,
  { global, build }: { global: Section; build: Build },
): ClientTls {
  const inherited = serverPlaces(global);
  const choices = overlayChoices(serverWords(global), own);
  const placeOf: PlaceOf = (word) => {
    const isOwn = own[word] ?? (word === 'keyFile' ? own.certificateFile : !choices[word]);
    return isOwn ? place : inherited(word);
  };
  // The server's certificate may still be waiting for its key.
  const usable = own.certificateFile !== undefined || hasKey(choices, build, placeOf);
  try {
    return compile(
      usable ? choices : { ...choices, certificate: undefined, certificateFile: undefined },
      build,
      placeOf,
    );
  } catch (error) {
    throw locate(error, place);
  }
}
