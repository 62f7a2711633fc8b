// Fifty requests as a model would put them to search_tools, each with the tools that would serve it. They are model-labelled,
// and were written before the search was first run.
export const REQUESTS = {
  'open a web page': ['browser_navigate', 'navigate_page', 'new_page'],
  'go back to the previous page': ['browser_navigate_back', 'navigate_page'],
  'take a picture of the current page': ['browser_take_screenshot', 'take_screenshot'],
  'click the submit button': ['browser_click', 'click'],
  'type my email into the login field': [
    'browser_type',
    'type_text',
    'fill',
    'browser_fill_form',
    'fill_form',
  ],
  'choose an option from a dropdown': ['browser_select_option', 'fill'],
  'see javascript errors in the console': [
    'browser_console_messages',
    'list_console_messages',
    'get_console_message',
  ],
  'which network requests did the page make': ['browser_network_requests', 'list_network_requests'],
  'run some javascript on the page': ['browser_evaluate', 'evaluate_script', 'browser_run_code_unsafe'],
  'make the browser window smaller': ['browser_resize', 'resize_page'],
  'accept the confirm popup': ['browser_handle_dialog', 'handle_dialog'],
  'upload a file to the website': ['browser_file_upload', 'upload_file'],
  'wait until some text appears': ['browser_wait_for', 'wait_for'],
  'switch to another tab': ['browser_tabs', 'select_page'],
  'check the accessibility and SEO score of a site': ['lighthouse_audit'],
  'find out why the page loads slowly': ['performance_start_trace', 'performance_analyze_insight'],
  'look for a memory leak': ['take_heapsnapshot'],
  'record a video of the page': ['screencast_start'],
  'simulate a slow network or a phone': ['emulate'],
  'run a SQL query': ['execute_sql'],
  'what tables are in the database': ['search_objects'],
  'search my notion workspace by title': ['API-post-search'],
  'create a new notion page': ['API-post-page'],
  'read a notion page as markdown': ['API-retrieve-page-markdown'],
  'leave a comment in notion': ['API-create-a-comment'],
  'list everyone in our notion workspace': ['API-get-users'],
  'move a page somewhere else in notion': ['API-move-page'],
  'filter the rows of a notion data source': ['API-query-data-source'],
  'delete a block': ['API-delete-a-block'],
  'latest documentation for a library': ['query-docs', 'resolve-library-id'],
  'how many cpus does this machine have': ['get-system-info'],
  'what time is it': ['get-time'],
  'show a pdf': ['display_pdf'],
  'highlight a sentence in the pdf': ['interact'],
  'remember that Dana works on billing': ['create_entities', 'add_observations', 'create_relations'],
  'link two entities in the knowledge graph': ['create_relations'],
  'search the knowledge graph': ['search_nodes'],
  'forget an entity': ['delete_entities'],
  'dump the whole knowledge graph': ['read_graph'],
  'read a text file': ['read_text_file', 'read_file'],
  'save this to a file': ['write_file'],
  'change a few lines in a file': ['edit_file'],
  'rename a file': ['move_file'],
  'make a new folder': ['create_directory'],
  'what is in this directory': ['list_directory', 'list_directory_with_sizes', 'directory_tree'],
  'find files matching a pattern': ['search_files'],
  'when was this file last modified': ['get_file_info'],
  'review my code changes': ['review_code'],
  'run the tests of the repository': ['validate'],
  'open a pull request': ['publish'],
};

/** The requests for which none of the right tools is among the first three that `search` gives. */
export async function missedRequests(search) {
  const missed = [];
  for (const [request, right] of Object.entries(REQUESTS)) {
    const firstThree = (await search(request)).split('\n', 3).map((line) => /__([^:]+):/.exec(line)?.[1]);
    if (!firstThree.some((name) => right.includes(name))) missed.push(request);
  }
  return missed;
}
