// Two small projects with real test suites. In each, the total of a cart forgets the quantities.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from './command.js';
import { describeIf } from './services.js';

export const NODE_MODULES = join(ROOT, 'node_modules');

/** It runs the Jest of this repository, which must be in `sandbox_read`. */
export const jestProject = ({ tarballUrl, integrity }) => {
  const about = { name: 'shop', version: '1.0.0', dependencies: { cents: '1.0.0' } };
  const packages = { '': about, 'node_modules/cents': { version: '1.0.0', resolved: tarballUrl, integrity } };
  return {
    '.gitignore': 'node_modules/\n',
    'package.json': JSON.stringify({
      ...about,
      scripts: { test: `node ${NODE_MODULES}/jest/bin/jest.js` },
      jest: { transform: {} },
    }),
    'package-lock.json': JSON.stringify({ ...about, lockfileVersion: 3, packages }),
    'cart.js':
      "const cents = require('cents');\nexports.total = (items) => items.reduce((sum, item) => sum + cents(item.price), 0);\n",
    'cart.test.js': `const { execFileSync } = require('node:child_process');
const { once } = require('node:events');
const { total } = require('./cart');

test('the total is served on loopback', async () => {
  const server = require('node:http').createServer((_, response) => response.end(String(total([{ price: 1.5, quantity: 1 }]))));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const answer = await fetch('http://localhost:' + server.address().port).then((response) => response.text()).finally(() => server.close());
  expect(answer).toBe('150');
});

test('a child process runs', () => {
  expect(String(execFileSync('echo', ['hello']))).toBe('hello\\n');
});
`,
  };
};

/** Its build backend is its own, so that the real `pip install -e .` needs nothing from a registry. */
export const pytestProject = {
  '.gitignore': '.venv/\n',
  'pyproject.toml': '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["tools"]\n',
  'tools/backend.py': `import os, zipfile

def build_editable(folder, config_settings=None, metadata_directory=None):
    name = "shop-1.0-py3-none-any.whl"
    with zipfile.ZipFile(os.path.join(folder, name), "w") as wheel:
        wheel.writestr("shop.pth", os.path.abspath("src"))
        wheel.writestr("shop-1.0.dist-info/METADATA", "Metadata-Version: 2.1\\nName: shop\\nVersion: 1.0\\n")
        wheel.writestr("shop-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n")
        wheel.writestr("shop-1.0.dist-info/RECORD", "")
    return name
`,
  'src/cart.py': 'def total(items):\n    return sum(item["price"] for item in items)\n',
  'tests/test_cart.py': `import multiprocessing
from cart import total

def test_one_item(tmp_path):
    (tmp_path / "total").write_text(str(total([{"price": 2, "quantity": 1}])))
    assert (tmp_path / "total").read_text() == "2"

def test_in_other_processes():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map(total, [[]]) == [0]
`,
};

export const INSTALL_EDITABLE =
  'python3 -m venv --system-site-packages .venv && .venv/bin/python -m pip install --quiet --no-index --no-build-isolation -e .';

const HAS_PYTEST = spawnSync('python3', ['-c', 'import pytest, ensurepip']).status === 0;
export const describeWithPytest = (name, tests) =>
  describeIf(HAS_PYTEST, 'python3 with pytest and venv', name, tests);
