package io.seatkeeper.client;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;

/** The Rust node. {@code native/src/lib.rs} says what each method takes and gives. */
final class Native {
    private static boolean isLoaded;

    private Native() {}

    static native byte[] start(byte[] settings);

    static native byte[] call(long node, long ticket, byte[] line, byte[] body);

    static native byte[] check(long node, long ticket, byte[] sessionId, boolean orLastKnown);

    static native byte[] watch(long node, long ticket, byte[] sessionId, boolean outlastOutage);

    static native byte[] failure(long node, long ticket);

    static native byte[] nextAnswer(long node);

    static native void cancel(long node, long ticket);

    static native void stop(long node);

    static native byte[] nextLogLine();

    static synchronized void load() {
        if (!isLoaded) {
            loadFor(System.getProperty("os.name") + "-" + System.getProperty("os.arch"));
            isLoaded = true;
        }
    }

    /** A library in a jar cannot be loaded, so it is copied to a directory that only this user can enter. */
    static void loadFor(String platform) {
        String name = System.mapLibraryName("seatkeeper_jni");
        String otherwise = "Build the starter on this platform with `mvn -f node/jvm install`, or run the nodes beside"
                + " the app and set seatkeeper.endpoints";
        try (InputStream library = Native.class.getResourceAsStream("/io/seatkeeper/native/" + platform + "/" + name)) {
            if (library == null) {
                throw new IllegalStateException("This jar has no native library for " + platform + ". " + otherwise);
            }
            Path directory = Files.createTempDirectory("seatkeeper-library-");
            Path copy = directory.resolve(name);
            try {
                Files.copy(library, copy);
                System.load(copy.toAbsolutePath().toString());
            } finally {
                Files.deleteIfExists(copy);
                Files.delete(directory);
            }
        } catch (IOException | UnsatisfiedLinkError e) {
            throw new IllegalStateException(
                    "Cannot load Seatkeeper's native library: " + e.getMessage()
                            + ". java.io.tmpdir must be writable and allow executables. Otherwise: " + otherwise,
                    e);
        }
    }
}
