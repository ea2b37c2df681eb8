import type { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import type { SecureContext, TLSSocket } from 'node:tls';
import type { Build } from '../config/compile/build.ts';
import { locate } from '../config/error.ts';
import type { Section } from '../config/settings/section.ts';
import { hasKey, type PlaceOf, secureContext, tls, tlsOptions, type TlsWords } from './options.ts';
import { keyStrengthOf, weakKeyIn } from './policy.ts';
import { tlsSettings } from './settings.ts';

export interface ServerTls {
  readonly context: SecureContext;
  readonly verifyClient: 'never' | 'allow' | 'try' | 'demand';
  /** The bits of security that the keys of clients' certificates must have. */
  readonly keyStrength: number | undefined;
}

/** What a finished handshake has settled. */
export interface Protection {
  readonly ssf: number;
  readonly protocol: string;
  readonly cipher: string;
  /** The client's certificate, if it sent one that is good. */
  readonly certificate: X509Certificate | undefined;
}

/** What the server's settings say of itself and of whom it trusts. Connections to targets start from these too. */
export function serverWords(global: Section): TlsWords {
  const { certificate, key, certificateFile, keyFile, caFile, caDirectory, authority } = tlsSettings;
  const files = { certificateFile: global.get(certificateFile), keyFile: global.get(keyFile) };
  const held = { certificate: global.get(certificate), key: global.get(key) };
  // Files give way only to a whole pair, so that ldapmodify can add its halves one at a time.
  const halves =
    held.certificate && held.key ? held : files.certificateFile && files.keyFile ? files : { ...files, ...held };
  return {
    ...halves,
    caFile: global.get(caFile),
    caDirectory: global.get(caDirectory),
    authority: global.get(authority),
    ciphers: global.get(tlsSettings.ciphers),
    curves: global.get(tlsSettings.curves),
    minVersion: global.get(tlsSettings.minVersion),
  };
}

export function serverPlaces(global: Section): PlaceOf {
  const { key, certificateFile } = tlsSettings;
  return (word) => {
    const setting = tlsSettings[word];
    const candidates = word === 'keyFile' ? [serverWords(global).key ? key : setting, certificateFile] : [setting];
    return global.place(candidates.find((candidate) => global.has(candidate)));
  };
}

/** Undefined until there are both a certificate and a key, so that ldapmodify can add them one at a time. */
export function compileTls(global: Section, build: Build): ServerTls | undefined {
  const { certificate, certificateFile, key, keyFile } = tlsSettings;
  const given = [certificate, certificateFile, key, keyFile].find((setting) => global.has(setting));
  if (!given) return undefined;
  const words = {
    ...serverWords(global),
    crlFile: global.get(tlsSettings.crlFile),
    crlCheck: global.get(tlsSettings.crlCheck),
    dhParametersFile: global.get(tlsSettings.dhParametersFile),
  };
  const placeOf = serverPlaces(global);
  if (!(words.certificate ?? words.certificateFile) || !hasKey(words, build, placeOf)) {
    build.warn('TLS is off until both TLSCertificateFile and TLSCertificateKeyFile are set', global.place(given));
    return undefined;
  }
  for (const word of ['certificate', 'key', 'certificateFile', 'keyFile'] as const) {
    if (global.has(tlsSettings[word]) && !words[word])
      build.warn(
        'this is not used: a whole pair in cn=config comes first, and then the files',
        global.place(tlsSettings[word]),
      );
  }
  try {
    const options = tlsOptions(words, build, placeOf);
    const verify = global.get(tlsSettings.verifyClient);
    return {
      // Without a list Node would trust the public authorities to vouch for our clients.
      context: secureContext(
        { ...options, ca: options.ca ?? [], honorCipherOrder: true, sessionIdContext: 'metadir' },
        placeOf,
      ),
      verifyClient: verify === 'hard' || verify === 'true' ? 'demand' : verify,
      keyStrength: keyStrengthOf(words),
    };
  } catch (error) {
    throw locate(error, global.place(given));
  }
}

/** The length of the key, which is what slapd counts. */
function strengthOf(cipher: string): number {
  if (cipher.includes('NULL')) return 0;
  if (cipher.includes('3DES')) return 112;
  return /CHACHA20|(?:AES|ARIA|CAMELLIA)_256/.test(cipher) ? 256 : 128;
}

/** Throws the reason to refuse the client. */
function protectionOf(socket: TLSSocket, { verifyClient, keyStrength }: ServerTls): Protection {
  const certificate = verifyClient === 'never' ? undefined : socket.getPeerX509Certificate();
  // Only tls.Server fills in `authorized`, and it cannot take over a connection for StartTLS and say which it was.
  let fault: Error | null | undefined =
    certificate && (socket as TLSSocket & { ssl: { verifyError(): Error | null } }).ssl.verifyError();
  if (certificate && keyStrength) fault ??= weakKeyIn(socket.getPeerCertificate(true), keyStrength);
  if (fault && verifyClient !== 'allow') throw new Error(`the client's certificate is refused: ${fault.message}`);
  if (!certificate && verifyClient === 'demand') throw new Error('the client sent no certificate');
  const cipher = socket.getCipher().standardName;
  const protocol = (socket.getProtocol() ?? '').replace('v', '');
  return { ssf: strengthOf(cipher), protocol, cipher, certificate: fault ? undefined : certificate };
}

/** Starts the server's side of a handshake. `failed` may also be called after `established`. */
export function handshake(
  plain: Socket,
  settings: ServerTls,
  established: (protection: Protection) => void,
  failed: (error: Error) => void,
): TLSSocket {
  const socket = new (tls().TLSSocket)(plain, {
    isServer: true,
    secureContext: settings.context,
    requestCert: settings.verifyClient !== 'never',
    rejectUnauthorized: settings.verifyClient === 'demand',
  });
  // A second handshake could change the certificate under a bound identity.
  socket.disableRenegotiation();
  // A socket that no tls.Server owns reports bad records under this name alone.
  socket.on('error', failed).on('_tlsError', failed);
  return socket.once('secure', () => {
    try {
      established(protectionOf(socket, settings));
    } catch (error) {
      failed(error as Error);
    }
  });
}
