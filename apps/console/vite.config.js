import react from '@vitejs/plugin-react';

export default {
  // The api gives the page a <base>, so that it also works under a public URL with a path.
  base: './',
  plugins: [react()],
  logLevel: 'warn',
  // Nothing is inlined, since the content security policy allows no data: URL.
  build: { outDir: '../../dist/console', emptyOutDir: true, assetsInlineLimit: 0, modulePreload: false },
};
