package io.seatkeeper.behaviour;

import java.util.List;
import org.springframework.security.config.Customizer;
import org.springframework.security.web.server.authentication.PreventLoginServerMaximumSessionsExceededHandler;

/** One JVM of {@link ThreeInstancesTest}: an app that uses every integration of its stack at once. */
final class Instance {
    private Instance() {}

    /** Takes the stack, the provider's address, and then properties. */
    public static void main(String[] arguments) {
        String issuer = arguments[1];
        Setup setup = (arguments[0].equals("reactive") ? Reactive.setup(issuer) : Servlet.setup(issuer))
                .set(
                        "issuer=" + issuer,
                        "seatkeeper.tokens.enabled=true",
                        "seatkeeper.tokens.max-sessions=3",
                        "seatkeeper.tokens.on-limit=reject");
        setup.builder().run(setup.arguments(List.of(arguments).subList(2, arguments.length)));
    }

    /** Each stack is a class of its own, because the JVM lacks the other's classes. */
    private static final class Servlet {
        static Setup setup(String issuer) {
            return Setup.servlet(http -> http.oauth2Login(Customizer.withDefaults())
                            .oidcLogout(out -> out.backChannel(Customizer.withDefaults()))
                            .oauth2ResourceServer(server -> server.jwt(jwt -> jwt.jwkSetUri(issuer + "/jwks")))
                            .sessionManagement(s -> s.maximumSessions(3).maxSessionsPreventsLogin(true)))
                    .with(Provider.Client.class, StreamingSite.class, AuthorizationServer.class);
        }
    }

    private static final class Reactive {
        static Setup setup(String issuer) {
            return Setup.reactive(http -> ReactiveSite.atMost(3, new PreventLoginServerMaximumSessionsExceededHandler())
                            .apply(http.oauth2Login(Customizer.withDefaults())
                                    .oidcLogout(out -> out.backChannel(Customizer.withDefaults()))
                                    .oauth2ResourceServer(
                                            server -> server.jwt(jwt -> jwt.jwkSetUri(issuer + "/jwks")))))
                    .with(Provider.ReactiveClient.class, ReactiveStreamingSite.class);
        }
    }
}
