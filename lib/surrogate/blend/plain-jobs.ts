import { isNetwork } from '../learners/registry.js';

export const isPlain = ({ model }: { model: string }): boolean => !isNetwork(model);
