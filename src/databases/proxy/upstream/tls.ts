import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import type { ConnectionOptions, PeerCertificate } from 'node:tls';
import type { Build, Resource } from '../../../config/build.ts';
import { secureContext, tls, tlsOptions } from '../../../server/tls-options.ts';
import type { Check, TlsChoices } from '../values/tls.ts';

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

export function clientTls(choices: TlsChoices, build: Build): ClientTls {
  const { requireCertificate = 'demand', requireAltName = 'allow' } = choices;
  const verify = requireCertificate !== 'never' && requireCertificate !== 'allow';
  const needsAuthorities = verify && !choices.caFile && !choices.caDirectory;
  const caFile = needsAuthorities ? SYSTEM_AUTHORITIES.find((file) => existsSync(file)) : choices.caFile;
  const contextOptions = tlsOptions({ ...choices, caFile }, build);
  const digest = createHash('sha256')
    .update(JSON.stringify([contextOptions, verify, requireAltName]))
    .digest('hex');
  const { context } = build.resource(SharedContext, digest, () => new SharedContext(secureContext(contextOptions)));
  const options = {
    secureContext: context,
    rejectUnauthorized: verify,
    checkServerIdentity: nameCheck(requireAltName),
  };
  return { options, digest };
}
