import { expect, it } from 'vitest';
import { maskQuotations, maskValue } from '../../src/config/model/masking.ts';

it.each([
  'credentials=s3cret',
  'CREDENTIALS="s3 cret"',
  'credentials="s3 x=cret"',
  'credentials="s3"cret"',
  'credentials=s3 cret',
  '"credentials=s3 x=cret"',
  'credentials=s3\ncret',
  'credentials="s3 x=cret',
])('masks %j', (word) => {
  const masked = maskValue(`binddn="cn=a b" ${word}`, 'credentials');
  expect(masked).toContain('binddn="cn=a b"');
  expect(masked).not.toMatch(/s3|cret/);
});

it('keeps the options after a password', () => {
  expect(maskValue('credentials="a b" mode=self', 'credentials')).toBe('credentials=******** mode=self');
});

it('takes out of a diagnostic only what it quotes of the password', () => {
  const text = 'mode=odd credentials=two words';
  expect(maskQuotations('"words" and "odd" are not known', text, 'credentials')).toBe(
    '"********" and "odd" are not known',
  );
});
