import { memoryStore } from '../../../src/config/store/open.ts';
import { storeContract } from './contract.ts';

storeContract(async (tree) => {
  const store = memoryStore(tree);
  return { store, reopen: async () => store };
});
