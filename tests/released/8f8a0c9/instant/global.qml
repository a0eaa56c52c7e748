<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="433.8864619445801" classificationMax="622.7119024658202">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="433.8864619445801" maximumValue="622.7119024658202" labelPrecision="0">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="433.88646194458" color="#000004" alpha="255" label="434 W/m²" />
          <item value="449.62191532135" color="#110a30" alpha="255" label="450 W/m²" />
          <item value="465.35736869812" color="#320a5e" alpha="255" label="465 W/m²" />
          <item value="481.09282207489" color="#57106e" alpha="255" label="481 W/m²" />
          <item value="496.82827545166" color="#781c6d" alpha="255" label="497 W/m²" />
          <item value="512.56372882843" color="#9a2865" alpha="255" label="513 W/m²" />
          <item value="528.2991822052" color="#bc3754" alpha="255" label="528 W/m²" />
          <item value="544.03463558197" color="#d84c3e" alpha="255" label="544 W/m²" />
          <item value="559.77008895874" color="#ed6925" alpha="255" label="560 W/m²" />
          <item value="575.50554233551" color="#f98e09" alpha="255" label="576 W/m²" />
          <item value="591.24099571228" color="#fbb61a" alpha="255" label="591 W/m²" />
          <item value="606.97644908905" color="#f4df53" alpha="255" label="607 W/m²" />
          <item value="622.71190246582" color="#fcffa4" alpha="255" label="623 W/m²" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="434" maximumLabel="623" suffix=" W/m²" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
