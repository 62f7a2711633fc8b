import { once } from 'node:events';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { makeCertificate } from './certificate.js';
import { FIXTURES } from './site.js';

const PUBLIC = '93.184.215.14';
/** No connection is ever made to these addresses; see fixtures/vendor-hosts.js. */
const ADDRESSES = {
  'chatgpt.com': PUBLIC,
  'claude.ai': PUBLIC,
  'vscode.dev': PUBLIC,
  'opencode.ai': PUBLIC,
  'inner.example': '10.0.0.7',
};

/** The hosts on which clients' vendors publish their metadata documents, for the gateways that `site` starts from now on. */
export async function startVendors(site) {
  const { path: trusted, ...certificate } = makeCertificate(site, Object.keys(ADDRESSES));
  const vendors = {
    /** By URL: a document, or a function that answers in its place. */
    documents: new Map(),
    asked: [],
    close: () => void server.close().closeAllConnections(),
  };
  const server = createServer(certificate, ({ headers, url: path }, response) => {
    const url = `https://${headers.host}${path}`;
    const document = vendors.documents.get(url);
    vendors.asked.push(url);
    if (typeof document === 'function') document(response);
    else
      response
        .writeHead(document ? 200 : 404, { 'content-type': 'application/json' })
        .end(JSON.stringify(document));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  Object.assign(site.env, {
    NODE_OPTIONS: `--import=${join(FIXTURES, 'vendor-hosts.js')}`,
    NODE_EXTRA_CA_CERTS: trusted,
    VENDOR_HOSTS: JSON.stringify({ addresses: ADDRESSES, port: server.address().port }),
  });
  return vendors;
}
