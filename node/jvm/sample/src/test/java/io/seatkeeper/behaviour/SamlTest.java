package io.seatkeeper.behaviour;

import jakarta.servlet.http.HttpServletRequest;
import java.net.URLEncoder;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.springframework.context.annotation.Bean;
import org.springframework.security.core.Authentication;
import org.springframework.security.saml2.provider.service.authentication.AbstractSaml2AuthenticationRequest;
import org.springframework.security.saml2.provider.service.authentication.Saml2Authentication;
import org.springframework.security.saml2.provider.service.authentication.Saml2AuthenticationToken;
import org.springframework.security.saml2.provider.service.registration.InMemoryRelyingPartyRegistrationRepository;
import org.springframework.security.saml2.provider.service.registration.RelyingPartyRegistration;
import org.springframework.security.saml2.provider.service.registration.RelyingPartyRegistrationRepository;
import org.springframework.security.saml2.provider.service.web.Saml2AuthenticationTokenConverter;
import org.springframework.security.saml2.provider.service.web.authentication.Saml2AuthenticationRequestResolver;

/**
 * Logins through Spring's SAML filter. Maven Central has no OpenSAML that Spring can validate a response with, so the app
 * here reads the name itself. That is before the starter sees the login.
 */
class SamlTest {
    @Test
    void aSamlLoginMeetsTheLimitAndATransientNameIsWarnedOf() throws Exception {
        Stock.compare(
                Setup.servlet(http -> App.ONE_EVICTS.apply(
                                http.saml2Login(saml -> saml.authenticationManager(SamlTest::readName)
                                        .authenticationConverter(new Saml2AuthenticationTokenConverter(
                                                (request, id) -> RelyingParty.IDP))
                                        .authenticationRequestResolver(new NoRequests()))))
                        .with(RelyingParty.class),
                app -> {
                    if (app.hasStarter()) {
                        app.assertWarned("NameID");
                    }
                    Browser first = app.browser();
                    Browser second = app.browser();
                    return List.of(logIn(first), first.me(), logIn(second), first.me(), second.me());
                },
                "302 /",
                "200 alice",
                "302 /",
                "302 /expired",
                "200 alice");
    }

    private static String logIn(Browser browser) {
        String response = Base64.getEncoder().encodeToString("<NameID>alice</NameID>".getBytes(StandardCharsets.UTF_8));
        return browser.post(
                "/login/saml2/sso/idp", "SAMLResponse=" + URLEncoder.encode(response, StandardCharsets.UTF_8));
    }

    /** Spring Security 7 deprecates this principal, and 6 has no other. */
    @SuppressWarnings("deprecation")
    private static Authentication readName(Authentication given) {
        String response = ((Saml2AuthenticationToken) given).getSaml2Response();
        var principal =
                new org.springframework.security.saml2.provider.service.authentication
                        .DefaultSaml2AuthenticatedPrincipal(response.replaceAll("<[^>]*>", ""), Map.of());
        return new Saml2Authentication(principal, response, List.of());
    }

    /** The provider begins each login. */
    private static final class NoRequests implements Saml2AuthenticationRequestResolver {
        @Override
        @SuppressWarnings("TypeParameterUnusedInFormals")
        public <T extends AbstractSaml2AuthenticationRequest> T resolve(HttpServletRequest request) {
            return null;
        }
    }

    static class RelyingParty {
        static final RelyingPartyRegistration IDP = RelyingPartyRegistration.withRegistrationId("idp")
                .assertingPartyMetadata(
                        party -> party.entityId("idp").singleSignOnServiceLocation("http://127.0.0.1:1/sso"))
                .build();

        @Bean
        RelyingPartyRegistrationRepository registrations() {
            return new InMemoryRelyingPartyRegistrationRepository(IDP);
        }
    }
}
