// The rules for imports between files. Those between projects are in eslint.config.js.
const API = 'apps/api/src';

export default {
  forbidden: [
    {
      name: 'no-circle',
      comment: 'These files import each other in a circle. Move what they share into a file of its own.',
      from: {},
      to: { circular: true },
    },
    {
      name: 'no-import-between-doors',
      comment: 'A door may not import another door. Move what they share into http/.',
      from: { path: `^${API}/doors/([^/]+)/` },
      to: { path: `^${API}/doors/`, pathNot: `^${API}/doors/$1/` },
    },
    {
      name: 'no-import-of-a-door',
      comment: 'Only api.module.ts may import from a door. Move what is needed into http/.',
      from: { pathNot: `^${API}/(doors/|api[.]module[.]ts$)` },
      to: { path: `^${API}/doors/` },
    },
    {
      name: 'doors-share-only-http',
      comment: 'Of the api, a door and http/ may use only http/ and options.ts.',
      from: { path: `^${API}/(doors|http)/` },
      to: { path: `^${API}/`, pathNot: `^${API}/(doors/|http/|options[.]ts$)` },
    },
  ].map((rule) => ({ severity: 'error', ...rule })),
  options: {
    includeOnly: '^(apps|libs)/',
    exclude: '/generated/',
    // An import of a type counts too, since it ties two files together for their reader.
    tsPreCompilationDeps: true,
  },
};
