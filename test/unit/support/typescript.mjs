// Lets Node load TypeScript, since this runner has no transform of its own.
import 'tsx';
