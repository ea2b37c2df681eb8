import type { Module } from '../../api/module.ts';
import { findControl } from '../../ldap/control.ts';
import { supporting } from '../../server/helpers/controls.ts';
import { decorate } from '../../server/helpers/decorate.ts';
import { decodeSpecs, DEREF_OID } from './control.ts';
import { searchAndFollow } from './search.ts';

export const derefModule: Module = {
  controls: [
    {
      oid: DEREF_OID,
      name: 'dereference',
      requests: ['search'],
      value: 'present',
      check: decodeSpecs,
      announced: true,
    },
  ],
  overlays: [
    {
      type: 'deref',
      module: 'deref',
      // It follows only values that the client may read.
      aboveAccess: true,
      compile: (_, below) =>
        decorate(below, {
          capabilities: supporting(below, DEREF_OID),
          search(request, operation, sink) {
            const control = findControl(request.controls, DEREF_OID);
            return control
              ? searchAndFollow(below, control, request, operation, sink)
              : below.search(request, operation, sink);
          },
        }),
    },
  ],
};
