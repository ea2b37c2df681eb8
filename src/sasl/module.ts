import type { Module } from '../api/module.ts';
import { external } from './external.ts';
import { plain } from './plain.ts';

export const saslModule: Module = { saslMechanisms: [external, plain] };
