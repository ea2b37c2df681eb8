import type { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import type { SecureContext, TLSSocket } from 'node:tls';
import type { Build } from '../config/build.ts';
import { locate, type Place } from '../config/error.ts';
import type { Section } from '../config/section.ts';
import { tlsSettings } from './settings/tls.ts';
import { secureContext, tls, tlsOptions, type TlsWords } from './tls-options.ts';

export interface ServerTls {
  readonly context: SecureContext;
  readonly verifyClient: 'never' | 'allow' | 'try' | 'demand';
}

/** What a finished handshake has settled. */
export interface Protection {
  readonly ssf: number;
  readonly protocol: string;
  readonly cipher: string;
  /** The client's certificate, if it sent one that is good. */
  readonly certificate: X509Certificate | undefined;
}

/** Undefined until there are both a certificate and a key, so that ldapmodify can add them one at a time. */
export function compileTls(global: Section, build: Build): ServerTls | undefined {
  const certificateFile = global.get(tlsSettings.certificateFile);
  const keyFile = global.get(tlsSettings.keyFile);
  if (!certificateFile && !keyFile) return undefined;
  const place = global.place(certificateFile ? tlsSettings.certificateFile : tlsSettings.keyFile);
  const placeOf = (word: keyof TlsWords): Place =>
    global.has(tlsSettings[word]) ? global.place(tlsSettings[word]) : place;
  try {
    if (!certificateFile || (!keyFile && !build.readFile(certificateFile).includes('PRIVATE KEY'))) {
      build.warn('TLS is off until both TLSCertificateFile and TLSCertificateKeyFile are set', place);
      return undefined;
    }
    const options = tlsOptions(
      {
        certificateFile,
        keyFile,
        caFile: global.get(tlsSettings.caFile),
        caDirectory: global.get(tlsSettings.caDirectory),
        crlFile: global.get(tlsSettings.crlFile),
        crlCheck: global.get(tlsSettings.crlCheck),
        dhParametersFile: global.get(tlsSettings.dhParametersFile),
        ciphers: global.get(tlsSettings.ciphers),
        curves: global.get(tlsSettings.curves),
        minVersion: global.get(tlsSettings.minVersion),
      },
      build,
      placeOf,
    );
    const verify = global.get(tlsSettings.verifyClient);
    return {
      // Without a list Node would trust the public authorities to vouch for our clients.
      context: secureContext(
        { ...options, ca: options.ca ?? [], honorCipherOrder: true, sessionIdContext: 'metadir' },
        placeOf,
      ),
      verifyClient: verify === 'hard' || verify === 'true' ? 'demand' : verify,
    };
  } catch (error) {
    throw locate(error, place);
  }
}

/** The length of the key, which is what slapd counts. */
function strengthOf(cipher: string): number {
  if (cipher.includes('NULL')) return 0;
  if (cipher.includes('3DES')) return 112;
  return /CHACHA20|(?:AES|ARIA|CAMELLIA)_256/.test(cipher) ? 256 : 128;
}

/** Throws the reason to refuse the client. */
function protectionOf(socket: TLSSocket, { verifyClient }: ServerTls): Protection {
  const certificate = verifyClient === 'never' ? undefined : socket.getPeerX509Certificate();
  // Only tls.Server fills in `authorized`, and it cannot take over a connection for StartTLS and say which it was.
  const fault = certificate && (socket as TLSSocket & { ssl: { verifyError(): Error | null } }).ssl.verifyError();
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
