export { createApi } from './api.module.js';
