import { Tag } from './ber-reader.ts';
import { encodeSequence } from './ber-writer.ts';
import { decodeValue } from './control-values.ts';

/** RFC 3062. */
export interface PasswordModify {
  readonly user: string | undefined;
  readonly oldPassword: Buffer | undefined;
  readonly newPassword: Buffer | undefined;
}

const Field = { user: 0x80, oldPassword: 0x81, newPassword: 0x82, generated: 0x80 } as const;

export function decodePasswordModify(value: Buffer | undefined): PasswordModify {
  return decodeValue(value ?? encodeSequence(() => {}), 'the Password Modify request', (reader) => {
    reader.enter(Tag.sequence);
    return {
      user: reader.peek() === Field.user ? reader.name(Field.user) : undefined,
      oldPassword: reader.peek() === Field.oldPassword ? reader.octets(Field.oldPassword) : undefined,
      newPassword: reader.peek() === Field.newPassword ? reader.octets(Field.newPassword) : undefined,
    };
  });
}

export function encodePasswordModify({ user, oldPassword, newPassword }: PasswordModify): Buffer {
  return encodeSequence((writer) => {
    if (user !== undefined) writer.text(user, Field.user);
    if (oldPassword) writer.octets(oldPassword, Field.oldPassword);
    if (newPassword) writer.octets(newPassword, Field.newPassword);
  });
}

export function encodeGeneratedPassword(password: Buffer): Buffer {
  return encodeSequence((writer) => writer.octets(password, Field.generated));
}

/** RFC 3909. */
export function decodeCancel(value: Buffer | undefined): number {
  return decodeValue(value, 'the Cancel request', (reader) => {
    reader.enter(Tag.sequence);
    return reader.integer();
  });
}

export function encodeCancel(messageId: number): Buffer {
  return encodeSequence((writer) => writer.integer(messageId));
}
