export { type BackendTools, Catalog } from './catalog.js';
export { publishedTools, publishTools } from './catalog-queries.js';
export type { ListMethod, ReadMethod } from './methods.js';
