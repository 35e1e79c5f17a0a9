package io.seatkeeper.client;

import java.nio.charset.StandardCharsets;
import java.time.Duration;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;

/** Passes the embedded node's log to the app's logger, as {@code io.seatkeeper.node} and below. */
final class NodeLog implements AutoCloseable {
    private static final Duration LAST_LINES_WITHIN = Duration.ofSeconds(1);

    private final Thread thread = new Thread(this::run, "seatkeeper-log");
    private volatile boolean isClosed;

    NodeLog() {
        thread.setDaemon(true);
        thread.start();
    }

    private void run() {
        while (true) {
            String[] line = new String(Native.nextLogLine(), StandardCharsets.UTF_8).split(" ", 3);
            if (line.length == 3) {
                log(line[0], line[1], line[2]);
            } else if (isClosed) {
                return;
            }
        }
    }

    private static void log(String level, String target, String text) {
        Log log = LogFactory.getLog(
                target.equals("seatkeeper::audit") ? "io.seatkeeper.node.audit" : "io.seatkeeper.node");
        switch (level) {
            case "ERROR" -> log.error(text);
            case "WARN" -> log.warn(text);
            case "INFO" -> log.info(text);
            default -> log.debug(text);
        }
    }

    @Override
    public void close() {
        isClosed = true;
        try {
            thread.join(LAST_LINES_WITHIN.toMillis());
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
    }
}
