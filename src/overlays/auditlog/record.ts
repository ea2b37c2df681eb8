// One change in the format of slapo-auditlog(5).
import type { Author } from '../../api/write-hook.ts';
import { type Dn, parentDn } from '../../ldap/dn.ts';
import type { Attribute } from '../../ldap/entry.ts';
import { formatLdif } from '../../ldap/ldif/writer.ts';
import type { Write } from '../../ldap/write.ts';

const CHANGE_TYPES = { add: 'add', modify: 'modify', password: 'modify', rename: 'modrdn', delete: 'delete' } as const;
const EMPTY_HEAD = formatLdif({ dn: '', attributes: [] });

/** Names stand as they are, but for what could begin a line of the client's choosing. In a DN the escape means the same. */
function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, (character) =>
    Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '\\$&'),
  );
}

function valueLines(attributes: readonly Attribute[]): string {
  return formatLdif({ dn: '', attributes }).slice(EMPTY_HEAD.length);
}

function body(write: Write): string {
  switch (write.kind) {
    case 'add':
      return valueLines(write.attributes);
    case 'modify':
      return write.changes.map((change) => `${change.operation}: ${change.name}\n${valueLines([change])}-\n`).join('');
    case 'password':
      return 'replace: userPassword\n# the new password is not recorded\n-\n';
    case 'rename': {
      const { dn, newRdn, deleteOldRdn, newSuperior } = write;
      const moves = newSuperior && newSuperior.key !== parentDn(dn).key;
      const superior = moves ? `newsuperior: ${oneLine(newSuperior.text)}\n` : '';
      return `newrdn: ${oneLine(newRdn.text)}\ndeleteoldrdn: ${deleteOldRdn ? 1 : 0}\n${superior}`;
    }
    case 'delete':
      return '';
  }
}

/** `modifier` is the modifiersName that was stored, where one was. */
export function formatRecord(write: Write, suffix: Dn | undefined, author: Author, modifier = author.identity): Buffer {
  const { authenticated, peerName, connection } = author;
  const stamp = `${CHANGE_TYPES[write.kind]} ${Math.floor(Date.now() / 1000)}`;
  const head = [
    `# ${stamp} ${suffix?.text || 'global'} ${modifier.text} ${peerName} conn=${connection}`,
    ...(authenticated.key !== '' && authenticated.key !== modifier.key ? [`# realdn: ${authenticated.text}`] : []),
    `dn: ${write.dn.text}`,
    `changetype: ${CHANGE_TYPES[write.kind]}`,
  ];
  return Buffer.from(`${head.map(oneLine).join('\n')}\n${body(write)}# end ${stamp}\n\n`);
}
