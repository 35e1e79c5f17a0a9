package io.seatkeeper.spring.core;

import io.seatkeeper.client.UnavailableException;
import java.io.Serial;
import java.util.concurrent.RejectedExecutionException;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;

/** How an outage is recognised, and what a client is told of it. */
public final class Outages {
    public static final String RETRY_AFTER_SECONDS = "1";
    public static final String CONTENT_TYPE = "text/plain;charset=UTF-8";
    public static final String TEXT = "Sessions cannot be checked just now. Try again in a moment.\n";

    private static final Log LOG = LogFactory.getLog(Outages.class);
    /** An exception's causes can form a circle. */
    private static final int MAX_CAUSES = 16;

    /** Too many requests are waiting for Seatkeeper already. */
    static final class Overloaded extends RejectedExecutionException {
        @Serial
        private static final long serialVersionUID = 1;
    }

    private Outages() {}

    public static boolean isCauseOf(Throwable thrown) {
        Throwable cause = thrown;
        for (int depth = 0; cause != null && depth < MAX_CAUSES; depth++, cause = cause.getCause()) {
            if (cause instanceof UnavailableException || cause instanceof Overloaded) {
                LOG.debug("Seatkeeper is unavailable: " + cause);
                return true;
            }
        }
        return false;
    }
}
