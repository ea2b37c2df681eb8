import type { X509Certificate } from 'node:crypto';
import { peerCredentials } from '../../native.ts';

/**
 * A certificate's subject as a DN. Node gives it an RDN a line, the root first, with RFC 2253's escapes; a line
 * break in a value is one of them.
 */
export function certificateName({ subject }: X509Certificate): string | undefined {
  return subject
    ? subject
        .replace(/^emailAddress=/gm, 'email=')
        .split('\n')
        .reverse()
        .join(',')
    : undefined;
}

/** The name of the process at the other end of an ldapi connection. */
export function processName(descriptor: number): string | undefined {
  const peer = peerCredentials(descriptor);
  return peer && `gidNumber=${peer.gid}+uidNumber=${peer.uid},cn=peercred,cn=external,cn=auth`;
}
