/** The entry point of `cdk8s synth`. */
import { App } from 'cdk8s';
import { addExample, EXAMPLES } from './examples';

const app = new App();
for (const name of EXAMPLES) addExample(app, name, process.env);
app.synth();
