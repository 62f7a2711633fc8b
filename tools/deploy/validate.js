// Checks the Kubernetes objects on standard input, as JSON, against their kinds' schemas, and prints the faults.
import { json } from 'node:stream/consumers';

const OTHER_PACKAGES = {
  'traefik.io': '@kubernetes-models/traefik',
  'monitoring.coreos.com': '@kubernetes-models/prometheus-operator',
};

const faults = [];
for (const object of await json(process.stdin)) {
  const { apiVersion, kind, metadata } = object;
  const source = OTHER_PACKAGES[apiVersion.split('/')[0]] ?? 'kubernetes-models';
  const { [kind]: Model } = await import(`${source}/${apiVersion}/${kind}`);
  try {
    new Model(object).validate();
  } catch (error) {
    faults.push(`${kind} ${metadata.name}: ${error.message}`);
  }
}
console.log(JSON.stringify(faults));
