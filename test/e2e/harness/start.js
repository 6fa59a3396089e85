const { execFileSync } = require('node:child_process');
const { join } = require('node:path');

/** Starts the lab, unless E2E_KUBECONFIG names another cluster. */
module.exports = function start() {
  if (!process.env.E2E_KUBECONFIG) execFileSync(join(__dirname, '../../lab/lab'), ['up'], { stdio: 'inherit' });
};
