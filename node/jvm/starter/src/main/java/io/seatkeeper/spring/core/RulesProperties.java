package io.seatkeeper.spring.core;

import io.seatkeeper.client.Handle;
import io.seatkeeper.client.Login;
import io.seatkeeper.client.WhenUnavailable;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.bind.DefaultValue;
import org.springframework.http.ResponseCookie;

/**
 * What every counted login of the app says. A customizer can change all of it but {@code allow}.
 *
 * @param allow Admits every login and evicts nobody, so that a limit can be measured before it is enforced.
 * @param policy The policy that gives the limit and the action, in place of Spring's.
 * @param deviceCookie The name of a lasting cookie that the starter sets, so that each browser is a device.
 * @param address Gives a login's place by the client's IP address.
 * @param roaming Logins take a seat and no place, as in an app for phones.
 * @param tags Names by which the app's sessions are found and revoked together.
 * @param whenUnavailable fail, or last-known to let sessions that were last known as active pass in an outage.
 */
@ConfigurationProperties(prefix = RulesProperties.PREFIX, ignoreUnknownFields = false)
public record RulesProperties(
        boolean allow,
        String policy,
        String deviceCookie,
        boolean address,
        boolean roaming,
        @DefaultValue List<String> tags,
        @DefaultValue("fail") WhenUnavailable whenUnavailable) {
    public static final String PREFIX = "seatkeeper.rules";

    /** Browsers keep a cookie no longer than this. */
    private static final Duration COOKIE_AGE = Duration.ofDays(400);

    public RulesProperties {
        if (deviceCookie != null && !deviceCookie.matches("[\\w.-]+")) {
            throw new IllegalArgumentException(PREFIX + ".device-cookie must be a cookie's name, such as device");
        }
    }

    /** The browser is null outside a request. Only one that keeps a session can be expected to keep a cookie. */
    void applyTo(Login login, Browser browser, boolean isSession) {
        if (policy != null) {
            login.policy(policy);
        }
        for (String tag : tags) {
            login.tag(tag);
        }
        if (roaming) {
            login.roaming(true);
        }
        if (browser == null) {
            return;
        }
        if (address && browser.address() != null) {
            login.address(browser.address());
        }
        if (deviceCookie != null && isSession) {
            login.device(deviceOf(browser));
        }
    }

    /** A device is named by the cookie's digest, because whoever has the cookie's value can pose as the device. */
    private String deviceOf(Browser browser) {
        String sent = browser.cookie(deviceCookie);
        String value = sent != null && sent.matches("[0-9a-f-]{36}")
                ? sent
                : UUID.randomUUID().toString();
        browser.setCookie(ResponseCookie.from(deviceCookie, value)
                .path("/")
                .maxAge(COOKIE_AGE)
                .httpOnly(true)
                .secure(browser.isSecure())
                // A SAML login is a POST from another site, which would not bring a lax cookie.
                .sameSite(browser.isSecure() ? "None" : "Lax")
                .build());
        return Handle.of(value).hex();
    }
}
