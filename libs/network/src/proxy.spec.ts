import { proxyFor } from './proxy.js';

const env = {
  HTTPS_PROXY: 'proxy.example:3128',
  NO_PROXY:
    'Home.example, .corp.example,*.lab.example 192.168.0.0/16,10.0.0.7,fd00::/8,[2001:db8::1]:443,api.example:8443',
};

test.each([
  'https://home.example',
  'https://nas.home.example',
  'https://corp.example',
  'https://a.lab.example',
  'https://192.168.4.2',
  'https://10.0.0.7:9',
  'https://[fd00::5]',
  'https://[2001:db8::1]',
  'https://api.example:8443',
  'https://localhost',
  'https://127.0.0.2',
  'https://[::1]',
  'http://plain.example',
])('%s is reached directly', (url) => expect(proxyFor(new URL(url), env)).toBeUndefined());

test.each(['https://myhome.example', 'https://api.example', 'https://10.0.0.70', 'https://127.example'])(
  '%s goes through the proxy',
  (url) => expect(proxyFor(new URL(url), env)).toBe('http://proxy.example:3128'),
);

test('a star leaves out every host, and a proxy that is no URL is named without its value', () => {
  expect(proxyFor(new URL('https://a.example'), { ...env, no_proxy: '*' })).toBeUndefined();
  expect(() => proxyFor(new URL('https://a.example'), { https_proxy: 'http://name:secret@' })).toThrow(
    /^The gateway's HTTPS_PROXY must look like http:\/\/proxy/,
  );
});
