package io.seatkeeper.spring.core;

import io.seatkeeper.client.Login;
import java.util.function.Consumer;

/**
 * What a login is admitted under.
 *
 * @param counted with false it takes no seat, and the rest does not apply
 * @param browser null outside a request
 * @param app sets the app's limit and runs its customizers
 */
public record Terms(boolean counted, Browser browser, Consumer<Login> app) {
    /** For a session that is kept only so that it can be ended. */
    public static final Terms UNCOUNTED = new Terms(false, null, login -> {});

    public static Terms counted(Browser browser, Consumer<Login> app) {
        return new Terms(true, browser, app);
    }
}
