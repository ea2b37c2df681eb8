import type { SaslMechanism } from '../api/sasl.ts';
import { SUCCESS } from '../ldap/result.ts';

/** RFC 4422, appendix A: the client is who its certificate, or the kernel, says. */
export const external: SaslMechanism = {
  name: 'EXTERNAL',
  fails: ['noactive', 'forwardsec', 'passcred'],
  suits: ({ externalName }) => externalName !== undefined,
  start: () => ({
    step: (credentials, { operation }) => ({
      kind: 'proven',
      proof: { authcId: operation.session.externalName!, authzId: credentials.toString() },
      result: SUCCESS,
    }),
  }),
};
