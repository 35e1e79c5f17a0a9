package io.seatkeeper.client;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;

/** The first token of a file that holds one a line. The file is read again as calls are made. */
final class TokenFile implements Supplier<String> {
    private static final System.Logger LOG = System.getLogger(TokenFile.class.getName());
    private static final Duration READ_EVERY = Duration.ofMillis(500);
    private static final Duration SETTLE_FOR = Duration.ofMillis(20);

    private final Path path;
    /** A pipe can be read only once. */
    private final boolean canChange;

    private final ReentrantLock reading = new ReentrantLock();
    private volatile String token;
    private volatile long readAt = System.nanoTime();
    private String lastFailure = "";

    TokenFile(Path path) {
        this.path = path;
        this.canChange = Files.isRegularFile(path);
        try {
            this.token = read();
        } catch (IOException e) {
            throw new UncheckedIOException("cannot read the token file: " + e, e);
        }
    }

    static boolean isToken(String text) {
        return !text.isEmpty() && text.chars().allMatch(c -> c > ' ' && c <= '~');
    }

    @Override
    public String get() {
        if (isDue()) {
            // Every caller waits for the reading. After an idle spell the old token may have been withdrawn.
            reading.lock();
            try {
                if (isDue()) {
                    refresh();
                    readAt = System.nanoTime();
                }
            } finally {
                reading.unlock();
            }
        }
        return token;
    }

    /** Whether {@link #get} would read the file, and so may block. */
    boolean isDue() {
        return canChange && System.nanoTime() - readAt > READ_EVERY.toNanos();
    }

    private void refresh() {
        try {
            String first = read();
            if (!first.equals(token)) {
                // A file that is written in place is cut short for a moment, so two readings must agree.
                Thread.sleep(SETTLE_FOR.toMillis());
                token = first.equals(read()) ? first : token;
            }
            lastFailure = "";
        } catch (IOException e) {
            if (!e.toString().equals(lastFailure)) {
                LOG.log(System.Logger.Level.WARNING, "Keeping the old token of Seatkeeper: {0}", e.toString());
            }
            lastFailure = e.toString();
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
    }

    private String read() throws IOException {
        String first =
                TextFile.read(path).strip().lines().findFirst().orElse("").strip();
        if (!isToken(first)) {
            throw new IOException("the first line of " + path + " must be visible ASCII, and not empty");
        }
        return first;
    }
}
