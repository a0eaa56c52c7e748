<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="25.945553255081176" classificationMax="137.17701568603516">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="25.945553255081176" maximumValue="137.17701568603516" labelPrecision="0">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="25.945553255081176" color="#000004" alpha="255" label="26 kWh/kWp" />
          <item value="35.21484179099401" color="#110a30" alpha="255" label="35 kWh/kWp" />
          <item value="44.484130326906836" color="#320a5e" alpha="255" label="44 kWh/kWp" />
          <item value="53.75341886281967" color="#57106e" alpha="255" label="54 kWh/kWp" />
          <item value="63.02270739873251" color="#781c6d" alpha="255" label="63 kWh/kWp" />
          <item value="72.29199593464534" color="#9a2865" alpha="255" label="72 kWh/kWp" />
          <item value="81.56128447055816" color="#bc3754" alpha="255" label="82 kWh/kWp" />
          <item value="90.83057300647101" color="#d84c3e" alpha="255" label="91 kWh/kWp" />
          <item value="100.09986154238383" color="#ed6925" alpha="255" label="100 kWh/kWp" />
          <item value="109.36915007829667" color="#f98e09" alpha="255" label="109 kWh/kWp" />
          <item value="118.6384386142095" color="#fbb61a" alpha="255" label="119 kWh/kWp" />
          <item value="127.90772715012233" color="#f4df53" alpha="255" label="128 kWh/kWp" />
          <item value="137.17701568603516" color="#fcffa4" alpha="255" label="137 kWh/kWp" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="26" maximumLabel="137" suffix=" kWh/kWp" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
