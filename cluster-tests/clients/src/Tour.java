import org.openapitools.client.ApiClient;
import org.openapitools.client.ApiException;
import org.openapitools.client.api.SessionsApi;
import org.openapitools.client.model.CheckRequest;
import org.openapitools.client.model.Limit;
import org.openapitools.client.model.LoginRequest;
import org.openapitools.client.model.OnLimit;
import org.openapitools.client.model.Problem;

/** Logs in, is refused, and checks, through the generated client. It prints what it saw. */
public final class Tour {
    private static LoginRequest login(String sessionId) {
        return new LoginRequest()
                .principal("java")
                .sessionId(sessionId)
                .maxSessions(new Limit(1))
                .onLimit(OnLimit.REJECT);
    }

    public static void main(String[] arguments) throws Exception {
        ApiClient client = new ApiClient().setBasePath(arguments[0]);
        client.setBearerToken(arguments[1]);
        SessionsApi sessions = new SessionsApi(client);

        System.out.println(
                "admitted " + sessions.admit(login("java-1")).getSession().getPrincipal());
        try {
            sessions.admit(login("java-2"));
        } catch (ApiException refusal) {
            System.out.println("refused " + refusal.getCode() + " "
                    + Problem.fromJson(refusal.getResponseBody()).getCode());
        }
        System.out.println("checked "
                + sessions.check(new CheckRequest().sessionId("java-1"))
                        .getSession()
                        .getPrincipal());
    }
}
