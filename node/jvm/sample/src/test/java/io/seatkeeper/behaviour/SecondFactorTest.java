package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.util.List;
import org.junit.jupiter.api.Test;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.context.annotation.Bean;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.GrantedAuthority;
import org.springframework.security.web.authentication.AbstractAuthenticationProcessingFilter;
import org.springframework.security.web.authentication.SimpleUrlAuthenticationSuccessHandler;
import org.springframework.test.util.ReflectionTestUtils;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** A password and then a one-time token. Only Spring Security 7 adds the second factor's authorities to the first's. */
class SecondFactorTest {
    private static final Setup TWO_FACTORS = Setup.servlet(http -> App.ONE_REJECTS.apply(http.oneTimeTokenLogin(
                    ott -> ott.successHandler(new SimpleUrlAuthenticationSuccessHandler("/"))
                            .tokenGenerationSuccessHandler((request, response, token) ->
                                    response.getWriter().print(token.getTokenValue())))))
            .with(Factors.class);

    private static String useToken(Browser browser) {
        String token = browser.post("/ott/generate", "username=alice").substring("200 ".length());
        return browser.post("/login/ott", "token=" + token);
    }

    @Test
    void aSecondFactorKeepsOneSeat() throws Exception {
        Stock.compare(
                TWO_FACTORS,
                app -> {
                    Browser browser = app.loggedIn("alice");
                    return List.of(
                            useToken(browser),
                            browser.get("/factors"),
                            app.browser().logIn("alice"));
                },
                "302 /",
                Setup.isBoot3() ? "200 []" : "200 [FACTOR_OTT, FACTOR_PASSWORD]",
                "302 /login?error");
    }

    @Test
    void aRevokedSessionThatRepeatsOneFactorDoesNotKeepTheOther() {
        try (App app = new App(TWO_FACTORS)) {
            Browser browser = app.loggedIn("alice");
            useToken(browser);
            app.client().revokeAll("alice", null);
            assertEquals("302 /", browser.logIn("alice"));
            assertEquals(Setup.isBoot3() ? "200 []" : "200 [FACTOR_PASSWORD]", browser.get("/factors"));
        }
    }

    @RestController
    static class Factors {
        /** This is what {@code @EnableMultiFactorAuthentication} does, which Spring Security 6 cannot compile. */
        @Bean
        static BeanPostProcessor multiFactor() {
            return new BeanPostProcessor() {
                @Override
                public Object postProcessAfterInitialization(Object bean, String name) {
                    if (bean instanceof AbstractAuthenticationProcessingFilter && !Setup.isBoot3()) {
                        ReflectionTestUtils.invokeMethod(bean, "setMfaEnabled", true);
                    }
                    return bean;
                }
            };
        }

        @GetMapping("/factors")
        String factors(Authentication user) {
            return user.getAuthorities().stream()
                    .map(GrantedAuthority::getAuthority)
                    .filter(name -> name.startsWith("FACTOR_"))
                    .sorted()
                    .toList()
                    .toString();
        }
    }
}
