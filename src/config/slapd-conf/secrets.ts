/** The directives whose argument is a password, the old ones included. */
export const PASSWORD_DIRECTIVES = [
  'rootpw',
  'bindpw',
  'acl-passwd',
  'pseudorootpw',
  'proxyauthzpw',
  'idassert-passwd',
];
