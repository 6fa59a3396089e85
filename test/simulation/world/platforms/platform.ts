/** Something that a cloud or an add-on does, and that plain Kubernetes does not. A test adds it to `World.platforms`. */
export interface Platform {
  /** Gives the object as it is stored, or throws as the API server would. It sees what is applied, and what the engine saves. */
  admit?(object, live): object;
  /** The status in which a pod stays when it should start, if any. `Pods.heal` lets it try again. */
  holdBack?(pod): object | undefined;
  /** Does all that is due now. */
  react?(): void;
}
