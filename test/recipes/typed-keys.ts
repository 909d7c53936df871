// Give a key one type in `sharedValue`, `retain` and `onCleanup`. Put this file where your tsconfig.json includes it.
import 'worker-once';

declare module 'worker-once' {
  interface SharedValues {
    userId: string;
  }
}
