import type { Module } from '../api/module.ts';
import { standardSchemes } from './schemes.ts';

export const passwordsModule: Module = { passwordSchemes: standardSchemes };
