package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.springframework.security.test.web.servlet.request.SecurityMockMvcRequestPostProcessors.user;
import static org.springframework.security.test.web.servlet.setup.SecurityMockMvcConfigurers.springSecurity;
import static org.springframework.test.web.servlet.request.MockMvcRequestBuilders.get;
import static org.springframework.test.web.servlet.request.MockMvcRequestBuilders.post;

import io.seatkeeper.client.Seatkeeper;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.boot.test.context.SpringBootTest;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.PropertySource;
import org.springframework.security.test.context.support.WithMockUser;
import org.springframework.test.annotation.DirtiesContext;
import org.springframework.test.web.servlet.MockMvc;
import org.springframework.test.web.servlet.setup.MockMvcBuilders;
import org.springframework.web.context.WebApplicationContext;

/** The tests that an app had before it added the starter still pass. Its peers are not there, and nor is a property for tests. */
@SpringBootTest(
        classes = {App.Site.class, App.Chain.class, AppsOwnTestsTest.Limit.class},
        properties = "spring.autoconfigure.exclude=" + AppsOwnTestsTest.UNUSED)
@DirtiesContext
class AppsOwnTestsTest {
    static final String UNUSED = "org.springframework.boot.autoconfigure.session.SessionAutoConfiguration,"
            + "org.springframework.boot.autoconfigure.security.oauth2.server.servlet.OAuth2AuthorizationServerAutoConfiguration";

    @Autowired
    private WebApplicationContext context;

    private MockMvc mvc;

    @BeforeEach
    void build() {
        mvc = MockMvcBuilders.webAppContextSetup(context)
                .apply(springSecurity())
                .build();
    }

    @Test
    void requestsOfAMadeUpUserTakeNoSeat() throws Exception {
        for (int request = 0; request < 3; request++) {
            assertEquals(
                    "alice",
                    mvc.perform(get("/me").with(user("alice")))
                            .andReturn()
                            .getResponse()
                            .getContentAsString());
        }
    }

    @Test
    @WithMockUser("bob")
    void norDoThoseOfAMockUser() throws Exception {
        for (int request = 0; request < 3; request++) {
            assertEquals(
                    "bob", mvc.perform(get("/me")).andReturn().getResponse().getContentAsString());
        }
    }

    @Test
    void aRealLoginMeetsTheLimitOnATemporaryNode() throws Exception {
        for (String expected : List.of("/", "/login?error")) {
            var login = post("/login").param("username", "carol").param("password", "password");
            assertEquals(expected, mvc.perform(login).andReturn().getResponse().getRedirectedUrl());
        }
        assertEquals(1, context.getBean(Seatkeeper.class).sessions("carol").size());
    }

    @PropertySource("classpath:production.properties")
    static class Limit {
        @Bean
        App.Security security() {
            return App.ONE_REJECTS;
        }
    }
}
