package io.seatkeeper.sample;

import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.userdetails.User;
import org.springframework.security.core.userdetails.UserDetailsService;
import org.springframework.security.web.SecurityFilterChain;
import org.springframework.security.web.session.HttpSessionEventPublisher;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** An ordinary Spring Security app. Nothing in its code names Seatkeeper. */
@SpringBootApplication
@RestController
public class SampleApp {
    /** Starts it. */
    public static void main(String[] arguments) {
        SpringApplication.run(SampleApp.class, arguments);
    }

    @Bean
    SecurityFilterChain security(HttpSecurity http) throws Exception {
        return http.sessionManagement(s -> s.maximumSessions(3).maxSessionsPreventsLogin(true))
                .authorizeHttpRequests(paths -> paths.requestMatchers("/actuator/**")
                        .permitAll()
                        .anyRequest()
                        .authenticated())
                .formLogin(Customizer.withDefaults())
                // So that it can be tried with curl. A real app keeps this protection.
                .csrf(csrf -> csrf.disable())
                .build();
    }

    /** Any name will do, with the password {@code password}. */
    @Bean
    UserDetailsService users() {
        return name ->
                User.withUsername(name).password("{noop}password").roles("USER").build();
    }

    /** Otherwise Spring's own registry would never hear that a session has ended. */
    @Bean
    HttpSessionEventPublisher sessionEvents() {
        return new HttpSessionEventPublisher();
    }

    @GetMapping(path = "/", produces = "text/plain")
    String home(Authentication user) {
        return "Hello, " + user.getName() + "\n";
    }
}
